/* Finds an open flow to a party.
 *
 * A party is reached on the flow that it came on, NAT or not. A Contact or Route can move us only
 * to another port of the same host, among a peer's declared addresses, or from a server that we
 * dialled to another in its zone: never to another zone or to a weaker transport. */
#ifndef LIMEN_ROUTE_REACH_H
#define LIMEN_ROUTE_REACH_H

#include "route/router.h"
#include "txn/txns.h"

struct parties reach_parties(struct router *router);

/* The peer at the far end of a flow, or NULL. */
const struct peer *reach_peer_at(const struct router *router, const struct flow *flow);

/* Whether a binding's flow is open, or there is somewhere to dial; which it does if `for_real`. */
bool reach_binding(struct router *router, struct link *link, const struct sip_uri *contact,
                   struct str path, bool for_real);

#endif
