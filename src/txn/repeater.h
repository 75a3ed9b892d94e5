/* A message that may have to be sent again, on a timer or on demand, and where it goes. */
#ifndef LIMEN_TXN_REPEATER_H
#define LIMEN_TXN_REPEATER_H

#include "txn/txns.h"

/* Lives inside its owner, who calls repeater_clear() before going away. */
struct repeater {
    struct txns *txns;
    struct flow flow;
    struct guard guard;
    uint32_t home;
    char peer[SITE_NAME_SIZE]; /* who can be dialled again if the connection closes */
    char *message;
    size_t length;
    struct timer timer;
    millis interval;
    millis ceiling;
};

struct repeater repeater_to(struct txns *txns, const struct link *link);

/* An empty one, to the same place. */
struct repeater repeater_beside(const struct repeater *repeater);

/* Whether a message on `flow` counts as coming from where this one goes. */
bool repeater_hears(const struct repeater *repeater, const struct flow *flow);

/* Sends what was written, and keeps it in place of the last message. False if it overflowed, could
 * not be kept or could not be sent. */
bool repeater_send(struct repeater *repeater, const struct buf *message);

/* Sends the last message once more, if there is one. */
void repeater_send_again(struct repeater *repeater);

/* Sends it again after T1, and at doubling intervals up to `ceiling`, until stopped. */
void repeater_start(struct repeater *repeater, millis ceiling);

/* Stops, and forgets the message. */
void repeater_clear(struct repeater *repeater);

#endif
