/* The network as the layers above see it. net/ports.h is the real one, and tests have one in
 * memory. No function here calls back before it returns. */
#ifndef LIMEN_NET_WIRE_H
#define LIMEN_NET_WIRE_H

#include "net/flow.h"
#include "net/identity.h"
#include "sips/security.h"

/* In a cluster, the way to a flow whose listener is elsewhere. These stand in for the wire's. */
struct detour {
    bool (*transmit)(struct detour *detour, const struct flow *flow, const struct guard *guard,
                     struct str bytes);
    bool (*is_open)(struct detour *detour, const struct flow *flow);
    struct str (*proven_names)(struct detour *detour, const struct flow *flow);
};

struct wire {
    /* For net/gate.c alone. Everything else calls gate_send(). */
    bool (*transmit)(struct wire *wire, const struct flow *flow, struct str bytes);

    /* UDP always is; a connection is from the moment that it is dialled. */
    bool (*is_open)(struct wire *wire, const struct flow *flow);

    /* Sets the flow's connection to one that we dialled to its remote address, old or new. Over TLS
     * nothing is sent until the far end has proved `identity`. */
    bool (*connect)(struct wire *wire, struct flow *flow, const struct identity *identity);

    /* The names that the far end has proved by certificate, for identity_is_among(). */
    struct str (*proven_names)(struct wire *wire, const struct flow *flow);

    /* Someone we serve is on this flow, so its connection is not closed to make room. May be NULL.
     */
    void (*cherish)(struct wire *wire, const struct flow *flow);

    bool is_overloaded;    /* what is being received has had to wait too long */
    struct detour *detour; /* NULL unless a listener can be elsewhere */
};

/* What is known of a connection that is coming in, from its address alone. */
struct expectation {
    bool is_peer;
    bool takes_legacy_cipher;
};

struct wire_events {
    /* The message may have a fault. It lives until the call returns. */
    void (*received)(void *owner, const struct flow *flow, const struct sip_msg *msg);
    void (*closed)(void *owner, uint64_t connection);
    struct expectation (*expects)(void *owner, const struct flow *flow);
    void *owner;
};

#endif
