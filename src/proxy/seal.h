/* All that the proxy needs to know of a dialog: both of its next hops, each with its floor and any
 * grant. It opens only for that dialog's Call-ID and its caller's tag, so a Route that is forged,
 * or taken from another dialog, leads nowhere. */
#ifndef LIMEN_PROXY_SEAL_H
#define LIMEN_PROXY_SEAL_H

#include "route/router.h"

struct seal {
    struct link from; /* the side that the request comes from */
    struct link to;
    int64_t expires; /* seconds since 1970 */
    uint64_t trail;
    bool is_call;
    bool is_from_caller;
};

/* `request` is the one that makes the dialog. */
void seal_put(struct buf *out, struct router *router, const struct sip_msg *request,
              const struct seal *seal);

/* For a request inside the dialog, from either side. */
MUST_CHECK bool seal_open(struct router *router, const struct sip_msg *request, struct str token,
                          struct seal *seal);

#endif
