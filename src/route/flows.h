/* How a registrar behind us names a phone's flow: by a token in our Path (RFC 5626 section 5.2), or
 * in the Contact that we gave it in place of the phone's. A token leads somewhere only while the
 * binding that it was made for lasts. */
#ifndef LIMEN_ROUTE_FLOWS_H
#define LIMEN_ROUTE_FLOWS_H

#include "route/router.h"
#include "route/routes.h"

#define FLOW_CONTACT_PARAM "flow"

enum flow_claim {
    FLOW_UNCLAIMED,
    FLOW_FORGED,
    FLOW_CLAIMED,
};

struct claimed_flow {
    struct aor aor;
    bool is_by_path;
    const struct binding *binding; /* as location_find() lends it; NULL if it is gone */
};

void flows_put_path_token(struct buf *out, struct router *router, const struct aor *aor,
                          const struct flow *flow);

/* The same for each flow of the phone's, so that its registrar sees one binding. */
void flows_put_contact_token(struct buf *out, struct router *router, const struct aor *aor,
                             const struct sip_uri *contact);

enum flow_claim flows_claimed_by(struct router *router, const struct routes *routes,
                                 struct claimed_flow *claimed);

/* Whether a registrar behind us has confirmed that this flow is the user's. A proxy's never is,
 * since it carries other people's requests too. */
bool flows_confirm(struct router *router, const struct aor *aor, const struct flow *flow);

#endif
