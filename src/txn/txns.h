/* The transaction layer (RFC 3261 section 17, RFC 6026). It owns every transaction. */
#ifndef LIMEN_TXN_TXNS_H
#define LIMEN_TXN_TXNS_H

#include "base/runtime.h"
#include "base/table.h"
#include "net/gate.h"
#include "site/link.h"

#define SIP_T1 ((millis)500)
#define SIP_T2 SECONDS(4)
#define SIP_T4 SECONDS(5)
#define SIP_TIMEOUT (64 * SIP_T1)

/* What only the layers above know: how parties are found and recognised. */
struct parties {
    /* Makes the link's flow one that is open and leads to `next_hop`, or to the same party. With no
     * next hop, only a peer can be found. */
    bool (*reach)(void *owner, struct link *link, const struct sip_uri *next_hop);

    /* Changes a UDP flow to TCP, if a request of this size calls for it and the party may have it.
     */
    bool (*reach_by_stream)(void *owner, struct link *link, size_t size);

    /* That connection could not be made. */
    void (*stream_failed)(void *owner, const struct link *link);

    /* Changes a clear flow to TLS if the next hop is sips, and fails if that cannot be had. */
    bool (*secure)(void *owner, struct link *link, const struct sip_uri *next_hop);

    /* Moves the link of a server that we dialled to the next hop that it has named itself. */
    void (*follow)(void *owner, struct link *link, const struct sip_uri *next_hop);

    /* Whether `flow` is another of the link's peer's. */
    bool (*is_from_peer)(void *owner, const struct link *link, const struct flow *flow);
    void *owner;
};

struct txns {
    struct runtime *runtime;
    struct gate gate;
    struct parties parties;
    struct table servers;
    struct table clients;    /* by branch */
    struct table unanswered; /* clients that have heard nothing yet, by connection */
};

MUST_CHECK bool txns_init(struct txns *txns, struct runtime *runtime, struct wire *wire,
                          struct parties parties);

/* From now on nothing is sent, and no transaction starts. The first step of shutting down. */
void txns_mute(struct txns *txns);

/* Fails every client transaction, so that their owners let go. */
void txns_fail_clients(struct txns *txns);

/* No server transaction may still have an owner. */
void txns_destroy(struct txns *txns);

#endif
