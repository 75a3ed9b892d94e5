/* The proxy (RFC 3261 section 16), which leaves a dialog whole. It keeps state for transactions
 * alone: what it must know of a dialog travels in the seal of its Record-Route. */
#ifndef LIMEN_PROXY_PROXY_H
#define LIMEN_PROXY_PROXY_H

#include "route/search.h"

struct proxy {
    struct router *router;
    struct txns *txns;
    struct searches searches;
};

MUST_CHECK bool proxy_init(struct proxy *proxy, struct router *router, struct txns *txns);
void proxy_destroy(struct proxy *proxy);

/* Carries out `proxy` for a request outside any dialog. Takes over its transaction. */
void proxy_request(struct proxy *proxy, struct server_txn *txn, struct inbound *inbound,
                   const struct verdict *verdict);

#endif
