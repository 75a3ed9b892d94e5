#include "route/reach.h"

#include "sip/scan.h"

/* A server that can be sent to without a flow of its making. */
struct server {
    struct addr addr;
    struct identity identity;
};

/* Where the URI leads, taken over the link's own transport. */
static bool address_in(const struct link *link, const struct sip_uri *uri, struct addr *addr)
{
    struct endpoint endpoint = {flow_transport(&link->flow), uri->host, uri->port};
    return endpoint_addr(&endpoint, addr) && addr->family == link->flow.remote.family;
}

static bool asks_for_udp(const struct sip_uri *uri)
{
    enum transport transport;
    return sip_uri_transport(uri, &transport) && transport == TRANSPORT_UDP;
}

static bool server_to_dial(const struct peer *peer, const struct link *link,
                           const struct sip_uri *next_hop, struct server *server)
{
    if (peer && peer->address.host.ptr && peer->address.transport == flow_transport(&link->flow)) {
        *server = (struct server){peer->resolved, peer_expected_identity(peer)};
        return peer->resolved.family == link->flow.remote.family;
    }

    /* A peer that has been removed can no longer prove who it is. */
    if (!next_hop || (link->party.peer[0] && !peer))
        return false;
    server->identity = peer && peer->identity.name.ptr ? peer->identity
                                                       : (struct identity){.name = next_hop->host};
    return address_in(link, next_hop, &server->addr) &&
           addr_same_host(&server->addr, &link->flow.remote);
}

static const struct peer *peer_of(const struct router *router, const struct link *link)
{
    return site_peer(router_site(router), str_from(link->party.peer));
}

static bool reach(void *owner, struct link *link, const struct sip_uri *next_hop)
{
    struct router *router = owner;
    const struct peer *peer = peer_of(router, link);

    if (flow_transport(&link->flow) == TRANSPORT_UDP) {
        struct addr named;
        if (link->party.kind == PARTY_PEER && peer && next_hop && asks_for_udp(next_hop) &&
            address_in(link, next_hop, &named) && peer_has_address(peer, &named))
            link->flow.remote = named;
        return true;
    }
    if (router->wire->is_open(router->wire, &link->flow))
        return true;

    struct server server;
    if (!server_to_dial(peer, link, next_hop, &server))
        return false;
    link->flow.remote = server.addr;
    return router->wire->connect(router->wire, &link->flow, &server.identity);
}

const struct peer *reach_peer_at(const struct router *router, const struct flow *flow)
{
    return site_peer_at(router_site(router), flow, router->wire->proven_names(router->wire, flow));
}

static bool is_from_peer(void *owner, const struct link *link, const struct flow *flow)
{
    const struct peer *own = peer_of(owner, link);
    const struct peer *sender = own ? reach_peer_at(owner, flow) : NULL;
    if (!sender || sender == own)
        return sender != NULL;

    /* Peers on one host differ by port, but a connection comes from any port. */
    return !own->identity.name.ptr && transport_is_stream(flow_transport(flow)) &&
           flow_same_host(flow, &link->flow);
}

struct parties reach_parties(struct router *router)
{
    return (struct parties){reach, is_from_peer, router};
}

bool reach_is_possible(struct router *router, const struct link *link,
                       const struct sip_uri *contact, struct str path)
{
    struct server server;
    struct sip_address top;
    bool has_path = sip_address_parse(sip_scan_list_item(&path), &top);
    return router->wire->is_open(router->wire, &link->flow) ||
           server_to_dial(peer_of(router, link), link, has_path ? &top.uri : contact, &server);
}
