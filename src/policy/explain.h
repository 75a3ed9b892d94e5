/* A ruling, in words: each rule that was tried, and why it did not decide. It is worked out
 * afterwards and calls no function, so deciding pays nothing for it. */
#ifndef LIMEN_POLICY_EXPLAIN_H
#define LIMEN_POLICY_EXPLAIN_H

#include "base/json.h"
#include "policy/policy.h"

/* For the latest evaluation: an array of { rule, location, applied, why }, of which it gives the
 * last `most`. NULL without memory. */
json_t *explain_rules(const struct policy *policy, const struct question *question,
                      const struct ruling *ruling, size_t most);

/* As the operator might have written them: `user = "4*", sender = { "user", "peer" }`. */
void explain_put_conditions(struct buf *out, const struct rule *rule);

/* `bridge "pbx"`, `deny(486)` */
void explain_put_verdict(struct buf *out, const struct verdict *verdict);

#endif
