/* The keep-alives that phones send to a UDP port (RFC 5626 section 8, RFC 5389). */
#ifndef LIMEN_NET_STUN_H
#define LIMEN_NET_STUN_H

#include "base/addr.h"

enum {
    STUN_ANSWER_SIZE = 44
};

/* False, with nothing written, unless the datagram is a Binding Request. */
bool stun_put_answer(struct buf *out, struct str datagram, const struct addr *source);

#endif
