/* The one way onto the network. Whatever the layers above have decided, a message below its leg's
 * floor does not pass without a grant. */
#ifndef LIMEN_NET_GATE_H
#define LIMEN_NET_GATE_H

#include "base/log.h"
#include "net/wire.h"
#include "sips/security.h"

/* Is shown each message that passes, in either direction. */
struct tap {
    void (*saw)(void *owner, const struct flow *flow, struct str message, bool is_sent);
    void *owner;
};

struct gate {
    struct wire *wire;
    struct log *log;
    const struct tap *tap; /* may be NULL */
    bool is_shut;          /* while shutting down */
};

/* False if the message was refused or could not be sent. */
bool gate_send(const struct gate *gate, const struct flow *flow, const struct guard *guard,
               struct str message);

#endif
