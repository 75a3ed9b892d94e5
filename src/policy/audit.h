/* What can be known of a policy without a request. */
#ifndef LIMEN_POLICY_AUDIT_H
#define LIMEN_POLICY_AUDIT_H

#include "policy/policy.h"

/* A function might return anything, so it counts. */
bool audit_may_permit(const struct rule *rule);

/* Writes "can never match", and why. False if it finds no reason, which does not prove
 * that there is none. */
bool audit_put_why_dead(struct buf *out, const struct policy *policy, const struct rule *rule);

#endif
