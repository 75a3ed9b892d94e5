/* Keeps the relay in step with what a call's legs have agreed, and ends a call whose media stops.
 */
#ifndef LIMEN_B2BUA_ANCHORING_H
#define LIMEN_B2BUA_ANCHORING_H

#include "b2bua/call.h"

/* Gives a branch's first session an anchor, and the search one for its sender, unless the call's
 * media is direct. The reply has no status unless there is no port to be had. */
struct sip_reply anchoring_begin(struct branch *branch, struct session *session);

/* For legs that have been joined: both have an anchor if either has. False without memory. */
MUST_CHECK bool anchoring_even_out(struct call *call);

/* After any offer and answer. False if they exceed the call's grants, and then nothing crosses. */
bool anchoring_settle(struct call *call);

/* The call has been answered, and has its ports to itself. */
void anchoring_establish(struct call *call);

/* The same for one that has been saved. False as for anchoring_settle(). */
MUST_CHECK bool anchoring_restore(struct call *call);

/* If an early call that was being heard has ended, another takes its place. */
void anchoring_resume(struct search *search);

#endif
