/* The targets that bindings give. */
#include "route/flows.h"
#include "route/gathering.h"
#include "route/gruu.h"
#include "route/reach.h"

/* The higher its q, the sooner it rings (RFC 3261 section 16.6). */
static unsigned group_of(const struct binding *binding)
{
    return 1000 - contact_q(binding->params);
}

static struct target target_of(const struct aor *aor, const struct binding *binding)
{
    struct target target = {
        .link = {.party = {.kind = PARTY_USER,
                           .is_behind_proxy = binding->is_behind_proxy,
                           .user = *aor,
                           .instance = binding_instance_number(binding)},
                 .flow = binding->flow},
        .route = binding->path,
        .domain = aor_domain(aor),
        .strongest = binding->security,
        .is_sips = binding->security == SECURITY_SIPS,
        .group = group_of(binding),
    };
    if (!str_copy(binding->peer, target.link.party.peer, sizeof target.link.party.peer) ||
        !sip_uri_parse(binding->contact, &target.uri) || !sip_uri_is_sip(&target.uri))
        target.link.flow.listener = NULL;
    return target;
}

static bool is_peers_own(const struct peer *peer, struct str host)
{
    return sip_host_equal(host, peer->address.host) || sip_host_equal(host, peer->identity.name);
}

static bool includes(const struct places *places, const struct flow *flow)
{
    for (size_t i = 0; i < places->count; i++)
        if (addr_same_host(&places->items[i].addr, &flow->remote))
            return true;
    return false;
}

static void go_to_server(const struct gathering *gathering, struct target *target,
                         const struct endpoint *endpoint, const struct place *place)
{
    const struct site *site = router_site(gathering->router);
    const struct zone *zone = link_zone(&target->link, site);
    const struct zone *own = site_zone_of(site, &place->addr);
    struct party server = {.kind = PARTY_STRANGER, .is_behind_proxy = true};
    if ((own && own != zone) ||
        !str_copy(endpoint->host, server.server.text, sizeof server.server.text))
        return;

    enum security strongest = security_of_hop(place->transport, true);
    target->link.party = server;
    target->link.flow = (struct flow){site_listener_near(site, gathering->inbound->link.home, zone,
                                                         place->transport, &place->addr),
                                      place->addr, 0};
    target->identity.name = endpoint->host;
    target->strongest = strongest < target->strongest ? strongest : target->strongest;
}

/* The peer that a REGISTER came through may have stayed off its Path, and then the top of that is
 * some other proxy (RFC 3327 section 5.5). Only a peer is believed in this, and only within its own
 * zone. False while it waits for DNS. */
static bool follow_path(const struct gathering *gathering, struct target *target)
{
    struct sip_uri top;
    struct endpoint endpoint;
    struct places places;
    const struct peer *peer = link_peer(&target->link, router_site(gathering->router));
    if (!peer || !route_top(target->route, &top) || is_peers_own(peer, top.host) ||
        !endpoint_of_uri(&top, &endpoint))
        return true;
    if (!gathering_locate(gathering, &endpoint, peer->zone, &places))
        return false;
    if (places.count > 0 && !includes(&places, &target->link.flow))
        go_to_server(gathering, target, &endpoint, &places.items[0]);
    return true;
}

/* A flow of RFC 5626 is the only way to its phone. */
static bool is_reachable(const struct gathering *gathering, struct target *target,
                         const struct binding *binding)
{
    struct router *router = gathering->router;
    struct str zone = gathering->lead->zone;
    if (!target->link.flow.listener ||
        (zone.ptr && !str_equal(zone, str_from(binding->flow.listener->zone))))
        return false;
    if (binding->reg_id && !binding->is_behind_proxy)
        return router->wire->is_open(router->wire, &binding->flow);
    return target->link.party.kind != PARTY_USER ||
           reach_binding(router, &target->link, &target->uri, target->route, false);
}

/* One phone rings once, on its latest flow, and keeps the others as spares (RFC 5626 section 7). */
static void add_phone(struct gathering *gathering, struct target *target, uint64_t instance)
{
    struct targets *targets = gathering->targets;
    target->instance = instance;
    for (size_t i = 0; instance && i < targets->count; i++) {
        if (targets->items[i]->instance != instance)
            continue;
        target->spare = targets->items[i];
        for (targets->count--; i < targets->count; i++)
            targets->items[i] = targets->items[i + 1];
    }
    gathering_add(gathering, target);
}

static bool add_binding(struct gathering *gathering, struct target *target,
                        const struct binding *binding)
{
    if (target->link.flow.listener && !follow_path(gathering, target))
        return false;
    if (is_reachable(gathering, target, binding))
        add_phone(gathering, target, binding_instance_number(binding));
    return true;
}

bool gather_registered(struct gathering *gathering)
{
    struct gruu gruu = {0};
    struct router *router = gathering->router;
    const struct sip_uri *uri = &gathering->inbound->msg->uri;
    bool is_gruu = !gathering->lead->user.ptr && gruu_is_claimed_by(uri);
    gathering->targets->is_fork = true;
    gathering->targets->refusal = 404;
    if (is_gruu ? !gruu_read(router, uri, &gruu)
                : !aor_make(gathering_user(gathering),
                            site_domain_addressed(router_site(router), uri), &gruu.aor))
        return true;

    /* A temporary GRUU ends with its binding, and a public one does not (RFC 5627 section 5.3). */
    const struct list *bindings = location_find(router->location, &gruu.aor);
    if (!gruu.lineage && (bindings || users_find(router->users, &gruu.aor)))
        gathering->targets->refusal = 480;
    if (!bindings)
        return true;
    LIST_EACH (node, bindings) {
        if (is_gruu && !gruu_covers(&gruu, binding_at(node)))
            continue;
        struct target target = target_of(&gruu.aor, binding_at(node));
        gathering->targets->refusal = 480;
        if (!add_binding(gathering, &target, binding_at(node)))
            return false;
    }
    return true;
}

/* Only a registrar that routes by our Path is sure to know 430 (RFC 5626 section 5.3.1). */
bool gather_flow(struct gathering *gathering)
{
    struct claimed_flow claimed;
    const struct routes *routes = &gathering->routes;
    gathering->targets->refusal = 404;
    if (flows_claimed_by(gathering->router, routes, &claimed) != FLOW_CLAIMED)
        return true;
    gathering->targets->refusal = claimed.is_by_path ? 430 : 480;
    if (!claimed.binding)
        return true;

    struct target target = target_of(&claimed.aor, claimed.binding);
    if (claimed.is_by_path && sip_uri_is_sip(&routes->uri)) {
        target.uri = routes->uri;
        target.route = routes->onward.len > 0 ? target.route : STR_NONE;
    }
    target.is_sips = false; /* whether to upgrade was for the registrar's proxy to say */
    return add_binding(gathering, &target, claimed.binding);
}
