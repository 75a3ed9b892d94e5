/* Finds an open flow to a party.
 *
 * A party is reached on the flow that it came on, NAT or not. A Contact or Route can move us only
 * to another port of the same host, or among a peer's declared addresses: never to a third party,
 * to another zone or to a weaker transport. */
#ifndef LIMEN_ROUTE_REACH_H
#define LIMEN_ROUTE_REACH_H

#include "route/router.h"

/* The agent's flow_finder, whose owner is the router. */
bool reach_party(void *router, struct link *link, const struct sip_uri *next_hop);

/* Whether a binding's flow is open, or there is somewhere to dial. */
bool reach_is_possible(struct router *router, const struct link *link,
                       const struct sip_uri *contact, struct str path);

#endif
