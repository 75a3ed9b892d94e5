/* Makes a call of two halves that have each been talking to someone else. */
#ifndef LIMEN_B2BUA_JOINING_H
#define LIMEN_B2BUA_JOINING_H

#include "b2bua/half.h"

/* Holds both legs to the floor of `request`, asking on.downgrade about each that is weaker than the
 * call which the other comes from. `floors` is NULL if that is known to hold. Their media is judged
 * too; `fresh` is a leg that was called for this, or NULL. The reply has no status unless it is a
 * refusal. */
struct sip_reply joining_judge(struct router *router, const struct inbound *request,
                               struct leg *legs[2], const enum security floors[2],
                               const struct leg *fresh);

/* Takes over both halves, and offers each party the other's media. False without memory, and then
 * they are released. */
bool joining_complete(struct b2bua *b2bua, struct half *caller, struct half *callee,
                      const struct parent *parent, millis max_duration);

#endif
