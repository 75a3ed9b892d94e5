/* The redirect server (RFC 3261 section 8.3, RFC 5630 section 5.4). */
#ifndef LIMEN_PROXY_REDIRECT_H
#define LIMEN_PROXY_REDIRECT_H

#include "route/router.h"

/* The answer that carries out `redirect`. Its headers are written to `headers`. */
struct sip_reply redirect_reply(struct router *router, const struct inbound *inbound,
                                const struct verdict *verdict, struct buf *headers);

#endif
