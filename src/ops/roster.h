/* The calls in progress, in whichever role and state: for `limen calls`, `hangup` and `drain`. */
#ifndef LIMEN_OPS_ROSTER_H
#define LIMEN_OPS_ROSTER_H

#include "base/json.h"
#include "border/border.h"

struct roster_counts {
    size_t answered;
    size_t ringing;
};

struct roster_counts roster_count(const struct border *border);

/* Those that fit the request's `user`, `peer` and `call_id`, up to its `limit`; and how many fit.
 */
json_t *roster_list(const struct border *border, const json_t *request);

/* By the Call-ID of either side. */
MUST_CHECK bool roster_hang_up(struct border *border, struct str call_id, struct error *error);

/* Whether "alice@example.com" is the one asked for, by that name or as "alice". */
bool roster_name_fits(struct str name, struct str asked);

#endif
