/* The transaction layer (RFC 3261 section 17, RFC 6026). It owns every transaction. */
#ifndef LIMEN_TXN_TXNS_H
#define LIMEN_TXN_TXNS_H

#include "base/runtime.h"
#include "base/table.h"
#include "net/gate.h"

#define SIP_T1 ((millis)500)
#define SIP_T2 SECONDS(4)
#define SIP_T4 SECONDS(5)
#define SIP_TIMEOUT (64 * SIP_T1)

struct txns {
    struct runtime *runtime;
    struct gate gate;
    struct table servers;
    struct table clients;    /* by branch */
    struct table unanswered; /* clients that have heard nothing yet, by connection */
};

MUST_CHECK bool txns_init(struct txns *txns, struct runtime *runtime, struct wire *wire);

/* From now on nothing is sent, and no transaction starts. The first step of shutting down. */
void txns_mute(struct txns *txns);

/* Fails every client transaction, so that their owners let go. */
void txns_fail_clients(struct txns *txns);

/* No server transaction may still have an owner. */
void txns_destroy(struct txns *txns);

#endif
