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
    struct endpoint endpoint = {
        .transport = flow_transport(&link->flow), .host = uri->host, .port = uri->port};
    return endpoint_addr(&endpoint, addr) && addr->family == link->flow.remote.family;
}

static bool asks_for_udp(const struct sip_uri *uri)
{
    enum transport transport;
    return sip_uri_transport(uri, &transport) && transport == TRANSPORT_UDP;
}

/* The one that we were talking to, if we can tell, since it has the call. */
static const struct place *nearest_place(const struct peer *peer, const struct flow *flow)
{
    const struct place *best = NULL;
    int best_likeness = -1;
    for (const struct place *place = peer->status.places.items;
         place < peer->status.places.items + peer->status.places.count; place++) {
        int likeness =
            addr_same_host(&place->addr, &flow->remote) + addr_equal(&place->addr, &flow->remote);
        if (place->transport == flow_transport(flow) && place->addr.family == flow->remote.family &&
            likeness > best_likeness) {
            best = place;
            best_likeness = likeness;
        }
    }
    return best;
}

static bool server_to_dial(const struct peer *peer, const struct link *link,
                           const struct sip_uri *next_hop, struct server *server)
{
    const struct place *place = peer ? nearest_place(peer, &link->flow) : NULL;
    if (place) {
        *server = (struct server){place->addr, peer_expected_identity(peer)};
        return true;
    }
    if (link->party.kind == PARTY_STRANGER && link->party.server.text[0]) {
        *server = (struct server){link->flow.remote, {.name = aor_str(&link->party.server)}};
        return true;
    }

    /* A peer that has been removed can no longer prove who it is. */
    if (!next_hop || (link->party.peer[0] && !peer))
        return false;
    server->identity = peer && peer->identity.name.ptr ? peer->identity
                                                       : (struct identity){.name = next_hop->host};
    return address_in(link, next_hop, &server->addr) &&
           addr_same_host(&server->addr, &link->flow.remote);
}

static bool dial(struct router *router, struct link *link, const struct sip_uri *next_hop,
                 bool for_real)
{
    struct server server;
    if (!server_to_dial(link_peer(link, router_site(router)), link, next_hop, &server))
        return false;
    if (!for_real)
        return true;
    link->flow.remote = server.addr;
    return router->wire->connect(router->wire, &link->flow, &server.identity);
}

/* The lasting name of the phone whose connection closed, while its binding is there to tell. */
static struct str lost_instance(const struct list *bindings, const struct link *link)
{
    LIST_EACH (node, bindings)
        if (binding_at(node)->flow.connection == link->party.last_connection)
            return binding_instance(binding_at(node));
    return STR_NONE;
}

static bool is_other_instance(const struct binding *binding, struct str instance)
{
    struct str own = binding_instance(binding);
    return instance.ptr && own.ptr && !str_equal_nocase(own, instance);
}

/* How sure it is that a binding is the phone whose connection closed; 0 if it cannot be. */
static int likeness_to_lost_phone(const struct binding *binding, const struct link *link,
                                  const struct sip_uri *target)
{
    struct sip_uri contact;
    if (binding->flow.listener != link->flow.listener ||
        !sip_uri_parse(binding->contact, &contact) ||
        binding->flow.connection <= link->party.last_connection)
        return 0;
    return 1 + addr_same_host(&binding->flow.remote, &link->flow.remote) +
           (target ? sip_host_equal(contact.host, target->host) +
                         2 * sip_uri_same_resource(&contact, target)
                   : 0);
}

/* A phone that has reconnected has registered again, on a connection newer than the one that
 * closed. */
static bool find_reconnected(struct router *router, struct link *link, const struct sip_uri *target)
{
    const struct binding *best = NULL;
    int best_likeness = 0;
    const struct list *bindings = location_find(router->location, &link->party.user);
    if (link->party.last_connection == 0)
        link->party.last_connection = link->flow.connection;
    if (!bindings)
        return false;

    struct str instance = lost_instance(bindings, link);
    LIST_EACH (node, bindings) {
        int likeness = likeness_to_lost_phone(binding_at(node), link, target);
        if (likeness > best_likeness && !is_other_instance(binding_at(node), instance) &&
            router->wire->is_open(router->wire, &binding_at(node)->flow)) {
            best = binding_at(node);
            best_likeness = likeness;
        }
    }
    if (best)
        link->flow = best->flow;
    return best != NULL;
}

/* A connection can die with no word to us. The sign is its Contact, registered on a newer one. */
static void follow_contact(struct router *router, struct link *link, const struct sip_uri *target)
{
    const struct list *bindings = location_find(router->location, &link->party.user);
    if (!bindings)
        return;
    LIST_EACH (node, bindings) {
        const struct binding *binding = binding_at(node);
        struct sip_uri contact;
        if (binding->flow.listener == link->flow.listener &&
            binding->flow.connection > link->flow.connection &&
            sip_uri_parse(binding->contact, &contact) && sip_uri_same_resource(&contact, target) &&
            router->wire->is_open(router->wire, &binding->flow))
            link->flow = binding->flow;
    }
}

static bool reach(void *owner, struct link *link, const struct sip_uri *next_hop)
{
    struct router *router = owner;
    if (flow_transport(&link->flow) == TRANSPORT_UDP) {
        struct addr named;
        const struct peer *peer =
            link->party.kind == PARTY_PEER ? link_peer(link, router_site(router)) : NULL;
        if (peer && next_hop && asks_for_udp(next_hop) && address_in(link, next_hop, &named) &&
            peer_has_address(peer, &named))
            link->flow.remote = named;
        return true;
    }
    if (link->party.kind == PARTY_USER && next_hop)
        follow_contact(router, link, next_hop);
    return router->wire->is_open(router->wire, &link->flow) ||
           (link->party.kind == PARTY_USER && find_reconnected(router, link, next_hop)) ||
           dial(router, link, next_hop, true);
}

bool reach_binding(struct router *router, struct link *link, const struct sip_uri *contact,
                   struct str path, bool for_real)
{
    struct sip_address top;
    bool has_path = sip_address_parse(sip_scan_list_item(&path), &top);
    return router->wire->is_open(router->wire, &link->flow) ||
           dial(router, link, has_path ? &top.uri : contact, for_real);
}

/* Not to a phone or a caller, whose NAT would not let a connection in. */
static bool reach_by_stream(void *owner, struct link *link, size_t size)
{
    struct router *router = owner;
    const struct site *site = router_site(router);
    const struct peer *peer = link->party.kind == PARTY_PEER ? link_peer(link, site) : NULL;
    bool is_server = peer || (link->party.kind == PARTY_STRANGER && link->party.server.text[0]);
    if (!is_server || size <= (peer ? peer->udp_limit : SITE_UDP_LIMIT))
        return false;

    const struct zone *zone = site_zone(site, str_from(link->flow.listener->zone));
    struct flow flow = {site_listener(site, zone, TRANSPORT_TCP, &link->flow.remote),
                        link->flow.remote, 0};
    struct identity name = peer ? peer_expected_identity(peer)
                                : (struct identity){.name = aor_str(&link->party.server)};
    if (!flow.listener || !name.name.ptr || !router->wire->connect(router->wire, &flow, &name))
        return false;
    link->flow = flow;
    return true;
}

const struct peer *reach_peer_at(const struct router *router, const struct flow *flow)
{
    return site_peer_at(router_site(router), flow, router->wire->proven_names(router->wire, flow));
}

static bool is_from_peer(void *owner, const struct link *link, const struct flow *flow)
{
    const struct peer *own = link_peer(link, router_site(owner));
    const struct peer *sender = own ? reach_peer_at(owner, flow) : NULL;
    if (!sender || sender == own)
        return sender != NULL;

    /* Peers on one host differ by port, but a connection comes from any port. */
    return !own->identity.name.ptr && transport_is_stream(flow_transport(flow)) &&
           flow_same_host(flow, &link->flow);
}

struct parties reach_parties(struct router *router)
{
    return (struct parties){reach, reach_by_stream, is_from_peer, router};
}
