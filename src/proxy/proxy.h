/* The proxy (RFC 3261 section 16), which leaves a dialog whole. What it must know of one travels in
 * the seal of its Record-Route, and a trail keeps that seal from being used for anything else. */
#ifndef LIMEN_PROXY_PROXY_H
#define LIMEN_PROXY_PROXY_H

#include "route/search.h"

struct proxy {
    struct router *router;
    struct txns *txns;
    struct searches searches;
    struct table trails;  /* by number */
    struct table calls;   /* the same, by Call-ID */
    uint64_t first_trail; /* ours come after this one, up to the last */
    uint64_t last_trail;
    size_t calls_in_progress;
};

MUST_CHECK bool proxy_init(struct proxy *proxy, struct router *router, struct txns *txns);

/* Between these two, the requests that were passed on must be failed. */
void proxy_stop(struct proxy *proxy);
void proxy_destroy(struct proxy *proxy);

/* Carries out `proxy` for a request outside any dialog. Takes over its transaction. */
void proxy_request(struct proxy *proxy, struct server_txn *txn, struct inbound *inbound,
                   const struct verdict *verdict);

#endif
