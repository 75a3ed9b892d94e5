/* Which requests get looked at at all, when one source sends too many or we have too much to do.
 * Where one of these returns false, it has dealt with the request. */
#ifndef LIMEN_BORDER_TURNSTILE_H
#define LIMEN_BORDER_TURNSTILE_H

#include "border/border.h"

/* For a request that belongs to nothing that we have. Its source pays for it, unless that is a
 * peer. */
bool turnstile_admits(struct border *border, const struct arrival *arrival);

/* The same for one that would make new work, which is what overload sheds. */
bool turnstile_admits_work(struct border *border, const struct arrival *arrival);

/* For one of a dialog, whose own party has sent it. Each dialog pays by itself, and can always end.
 */
bool turnstile_admits_within(struct border *border, const struct arrival *arrival,
                             const struct link *side);

/* For a message that is only to be passed on to another node. */
bool turnstile_admits_passage(struct border *border, const struct flow *flow,
                              const struct sip_msg *msg);

/* The sender has proved a password, so neither this request nor its challenge counts. */
void turnstile_refund(struct border *border, const struct flow *flow);

#endif
