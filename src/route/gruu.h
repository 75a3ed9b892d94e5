/* Addresses that lead to one phone of a user (RFC 5627). Each is valid in both schemes (RFC 5630
 * section 5.2.1), and none needs any state beyond the bindings. */
#ifndef LIMEN_ROUTE_GRUU_H
#define LIMEN_ROUTE_GRUU_H

#include "route/router.h"

struct gruu {
    struct aor aor;
    struct str name;  /* of a public one: its "gr" value, in the URI that it was read from */
    uint64_t lineage; /* of a temporary one */
};

static inline bool gruu_is_claimed_by(const struct sip_uri *uri)
{
    return sip_uri_param(uri, STR("gr")).ptr != NULL;
}

/* False if the URI is no GRUU of ours. */
MUST_CHECK bool gruu_read(struct router *router, const struct sip_uri *uri, struct gruu *gruu);

bool gruu_covers(const struct gruu *gruu, const struct binding *binding);

/* The latest binding that a URI is the GRUU of, as location_find() lends it; or NULL. */
const struct binding *gruu_binding(struct router *router, const struct sip_uri *uri);

/* Writes pub-gruu and temp-gruu, in the scheme of the binding's Contact. */
void gruu_put_params(struct buf *out, struct router *router, const struct aor *aor,
                     const struct binding *binding);

#endif
