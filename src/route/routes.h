/* A request's Route header, parted into our own entries and those that lead on (RFC 3261 section
 * 16.4). */
#ifndef LIMEN_ROUTE_ROUTES_H
#define LIMEN_ROUTE_ROUTES_H

#include "sip/message.h"
#include "site/site.h"

/* What we write in our entries of Record-Route and Path. */
#define ROUTE_PAIRED "r2"         /* a parameter of both of two (RFC 5658) */
#define ROUTE_SEAL "dialog"       /* a parameter, for proxy/seal.h */
#define ROUTE_FLOW_PREFIX "flow." /* of the user part, for route/flows.h */

/* Slices into the request and the scratch buffer. */
struct routes {
    struct sip_uri uri;     /* the Request-URI, as it was before any strict router */
    struct str recorded[2]; /* the URIs that we recorded, as they came; absent ones last */
    struct str seal;
    struct str flow_token;
    struct str onward; /* comma-separated */
};

void routes_read(struct routes *routes, const struct site *site, const struct sip_msg *request,
                 struct buf *scratch);

/* The URI of the first in a comma-separated list. */
MUST_CHECK bool route_top(struct str route, struct sip_uri *uri);

#endif
