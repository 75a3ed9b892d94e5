/* A message that may have to be sent again, on a timer or on demand, and where it goes. */
#ifndef LIMEN_TXN_REPEATER_H
#define LIMEN_TXN_REPEATER_H

#include "txn/txns.h"

/* Lives inside its owner, who calls repeater_clear() before going away. */
struct repeater {
    struct txns *txns;
    struct flow flow;
    struct guard guard;
    char *message;
    size_t length;
    struct timer timer;
    millis interval;
    millis ceiling;
};

static inline struct repeater repeater_to(struct txns *txns, const struct flow *flow,
                                          const struct guard *guard)
{
    return (struct repeater){.txns = txns, .flow = *flow, .guard = *guard};
}

/* Sends what was written, and keeps it in place of the last message. False if it overflowed, could
 * not be kept or could not be sent. */
bool repeater_send(struct repeater *repeater, const struct buf *message);

/* Sends the last message once more, if there is one. */
void repeater_send_again(const struct repeater *repeater);

/* Sends it again after T1, and at doubling intervals up to `ceiling`, until stopped. */
void repeater_start(struct repeater *repeater, millis ceiling);

/* Stops, and forgets the message. */
void repeater_clear(struct repeater *repeater);

#endif
