/* A call with direct media has nothing to do for most of its life. It is then kept as one small
 * block of bytes, and made whole again when a request names one of its legs or a timer of its falls
 * due. */
#ifndef LIMEN_B2BUA_DORMANT_H
#define LIMEN_B2BUA_DORMANT_H

#include "b2bua/call.h"

struct dormant;

/* Puts an established call away, once it has been quiet for a while. */
void dormant_await(struct call *call);

/* For the agent's `rouse`. */
void dormant_rouse(void *b2bua, uint64_t tag);

/* Of a node in the B2BUA's `dormant` list. */
struct dormant *dormant_at(struct list *node);
struct glimpse dormant_glimpse(const struct dormant *dormant);

/* NULL without memory, and then it stays as it is. */
struct call *dormant_wake(struct dormant *dormant);

void dormant_end_all(struct b2bua *b2bua);

#endif
