/* Request rates, in a table of a fixed size. Where it is full, the key that owes least is
 * forgotten. */
#ifndef LIMEN_AUTH_THROTTLE_H
#define LIMEN_AUTH_THROTTLE_H

#include "base/timer.h"
#include "net/limits.h"

struct throttle;

struct throttle *throttle_new(void);
void throttle_free(struct throttle *throttle);

/* Charges one request to a keyed hash, unless that is over its rate. */
bool throttle_admits(struct throttle *throttle, uint64_t key, const struct limits *limits,
                     millis now);

void throttle_refund(struct throttle *throttle, uint64_t key, const struct limits *limits,
                     unsigned count);

#endif
