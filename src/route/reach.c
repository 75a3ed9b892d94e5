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

static bool is_same_phone(const struct binding *binding, const struct link *link)
{
    return link->party.instance && binding_instance_number(binding) == link->party.instance;
}

static bool is_other_phone(const struct binding *binding, const struct link *link)
{
    return link->party.instance && binding_instance(binding).len > 0 &&
           !is_same_phone(binding, link);
}

/* How sure it is that a binding is the phone whose connection closed; 0 if it cannot be. */
static int likeness_to_lost_phone(const struct binding *binding, const struct link *link,
                                  const struct sip_uri *target)
{
    struct sip_uri contact;
    if (!listener_is_like(binding->flow.listener, link->flow.listener) ||
        !sip_uri_parse(binding->contact, &contact) ||
        binding->flow.connection <= link->party.last_connection)
        return 0;
    return 1 + addr_same_host(&binding->flow.remote, &link->flow.remote) +
           (target ? sip_host_equal(contact.host, target->host) +
                         2 * sip_uri_same_resource(&contact, target)
                   : 0);
}

/* A phone that renews its Contact replaces its own binding. So while the lost one's is still
 * there, a binding that is as old as that is another's. */
static bool was_there_beside(const struct binding *binding, const struct list *bindings,
                             const struct link *link)
{
    if (binding->first_connection > link->party.last_connection || is_same_phone(binding, link))
        return false;
    LIST_EACH (node, bindings) {
        const struct flow *lost = &binding_at(node)->flow;
        if (lost->listener == link->flow.listener &&
            addr_equal(&lost->remote, &link->flow.remote) && binding_at(node) != binding)
            return true;
    }
    return false;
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

    LIST_EACH (node, bindings) {
        int likeness = likeness_to_lost_phone(binding_at(node), link, target);
        if (likeness > best_likeness && !is_other_phone(binding_at(node), link) &&
            !was_there_beside(binding_at(node), bindings, link) &&
            router->wire->is_open(router->wire, &binding_at(node)->flow)) {
            best = binding_at(node);
            best_likeness = likeness;
        }
    }
    if (best)
        link->flow = best->flow;
    return best != NULL;
}

static bool replaces_flow(const struct binding *binding, const struct link *link,
                          const struct sip_uri *target)
{
    struct sip_uri contact;
    return !is_other_phone(binding, link) &&
           (is_same_phone(binding, link) ||
            (sip_uri_parse(binding->contact, &contact) && sip_uri_same_resource(&contact, target)));
}

/* A connection can die with no word to us. The sign is its phone, registered on a newer one. */
static void follow_contact(struct router *router, struct link *link, const struct sip_uri *target)
{
    const struct list *bindings = location_find(router->location, &link->party.user);
    struct flow newest = link->flow;
    if (!bindings)
        return;
    LIST_EACH (node, bindings) {
        const struct binding *binding = binding_at(node);
        if (binding->reg_id && flow_equal(&binding->flow, &link->flow))
            return; /* it keeps several flows, and has not given this one up */
        if (listener_is_like(binding->flow.listener, newest.listener) &&
            binding->flow.connection > newest.connection && replaces_flow(binding, link, target) &&
            router->wire->is_open(router->wire, &binding->flow))
            newest = binding->flow;
    }
    link->flow = newest;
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
    if (!is_server || size <= (peer ? peer->udp_limit : SITE_UDP_LIMIT) ||
        (peer && router->runtime->timers.now < peer->status.avoids_tcp_until))
        return false;

    const struct zone *zone = site_zone(site, str_from(link->flow.listener->zone));
    struct flow flow = {
        site_listener_near(site, link->home, zone, TRANSPORT_TCP, &link->flow.remote),
        link->flow.remote, 0};
    struct identity name = peer ? peer_expected_identity(peer)
                                : (struct identity){.name = aor_str(&link->party.server)};
    if (!flow.listener || !name.name.ptr || !router->wire->connect(router->wire, &flow, &name))
        return false;
    link->flow = flow;
    return true;
}

/* Or behind a firewall that drops TCP, each large request would wait for the same time-out. */
static void stream_failed(void *owner, const struct link *link)
{
    struct router *router = owner;
    const struct peer *peer = link_peer(link, router_site(router));
    if (peer)
        peer_status(router_site(router), peer)->avoids_tcp_until =
            router->runtime->timers.now + SECONDS(300);
}

/* RFC 5630 section 5.1.1 */
static bool secure(void *owner, struct link *link, const struct sip_uri *next_hop)
{
    if (!sip_uri_is_sips(next_hop) || flow_transport(&link->flow) == TRANSPORT_TLS)
        return true;

    struct router *router = owner;
    const struct site *site = router_site(router);
    struct endpoint endpoint = {.transport = TRANSPORT_TLS, .port = next_hop->port};
    link->flow = (struct flow){site_listener_near(site, link->home, link_zone(link, site),
                                                  TRANSPORT_TLS, &link->flow.remote),
                               link->flow.remote, 0};
    link->flow.remote.port = endpoint_port(&endpoint);
    return link->flow.listener && router->wire->connect(router->wire, &link->flow,
                                                        &(struct identity){.name = next_hop->host});
}

/* Its front proxy may stay off the route (RFC 3261 section 12.2.1.1). Over TLS the new hop would
 * have no name to prove, so there the link stays. */
static void follow(void *owner, struct link *link, const struct sip_uri *next_hop)
{
    struct addr named;
    const struct site *site = router_site(owner);
    if (link->party.kind != PARTY_STRANGER || !link->party.server.text[0] ||
        flow_transport(&link->flow) == TRANSPORT_TLS || !address_in(link, next_hop, &named) ||
        addr_same_host(&named, &link->flow.remote) ||
        site_zone_of(site, &named) != site_zone_of(site, &link->flow.remote))
        return;
    link->flow = (struct flow){link->flow.listener, named, 0};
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
    return (struct parties){reach,  reach_by_stream, stream_failed, secure,
                            follow, is_from_peer,    router};
}
