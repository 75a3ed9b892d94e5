#include "route/targets.h"

#include "route/reach.h"
#include "sip/param.h"
#include "sip/scan.h"

struct gathering {
    struct targets *targets;
    struct router *router;
    const struct inbound *inbound;
    const struct lead *lead;
    struct dns_waiter *waiter;
};

static void keep(struct targets *targets, struct str *text)
{
    if (!text->ptr)
        return;
    text->ptr = arena_copy(targets->arena, *text);
    targets->lacked_memory |= !text->ptr;
}

static void add(struct targets *targets, const struct target *target)
{
    struct target *copy =
        targets->count < MOST_TARGETS ? arena_alloc(targets->arena, 1, sizeof *copy) : NULL;
    if (!copy) {
        targets->lacked_memory |= targets->count < MOST_TARGETS;
        return;
    }
    *copy = *target;
    struct str *texts[] = {&copy->uri.user,     &copy->uri.password, &copy->uri.host,
                           &copy->uri.params,   &copy->route,        &copy->domain,
                           &copy->identity.name};
    for (size_t i = 0; i < COUNT_OF(texts); i++)
        keep(targets, texts[i]);

    size_t at = targets->count++;
    for (; at > 0 && targets->items[at - 1]->group > copy->group; at--)
        targets->items[at] = targets->items[at - 1];
    targets->items[at] = copy;
}

static struct str user_for(const struct gathering *gathering)
{
    return gathering->lead->user.ptr ? gathering->lead->user : gathering->inbound->msg->uri.user;
}

/* The higher its q, the sooner it rings (RFC 3261 section 16.6). None, or a wrong one, counts as 1.
 */
static unsigned group_of(const struct binding *binding)
{
    struct str fraction = sip_param_find(binding->params, STR("q"));
    if (!str_equal(str_cut(&fraction, '.'), STR("0")))
        return 0;
    unsigned thousandths = 0;
    for (size_t i = 0; i < 3; i++)
        thousandths = thousandths * 10 + (i < fraction.len && ascii_is_digit(fraction.ptr[i])
                                              ? (unsigned)(fraction.ptr[i] - '0')
                                              : 0);
    return 1000 - thousandths;
}

static void add_binding(struct gathering *gathering, const struct aor *aor,
                        const struct binding *binding)
{
    struct target target = {
        .link = {.party = {.kind = PARTY_USER,
                           .is_behind_proxy = binding->is_behind_proxy,
                           .user = *aor},
                 .flow = binding->flow},
        .route = binding->path,
        .domain = aor_domain(aor),
        .strongest = binding->security,
        .group = group_of(binding),
    };
    struct str zone = gathering->lead->zone;
    if ((!zone.ptr || str_equal(zone, str_from(binding->flow.listener->zone))) &&
        str_copy(binding->peer, target.link.party.peer, sizeof target.link.party.peer) &&
        sip_uri_parse(binding->contact, &target.uri) && sip_uri_is_sip(&target.uri) &&
        reach_binding(gathering->router, &target.link, &target.uri, binding->path, false))
        add(gathering->targets, &target);
}

static void gather_registered(struct gathering *gathering)
{
    struct aor aor;
    struct router *router = gathering->router;
    struct str domain = site_domain_addressed(router_site(router), &gathering->inbound->msg->uri);
    gathering->targets->refusal = 404;
    if (!aor_make(user_for(gathering), domain, &aor))
        return;

    const struct list *bindings = location_find(router->location, &aor);
    if (bindings || users_find(router->users, &aor))
        gathering->targets->refusal = 480;
    if (bindings)
        LIST_EACH (node, bindings)
            add_binding(gathering, &aor, binding_at(node));
}

unsigned targets_transports(const struct site *site, const struct zone *zone)
{
    unsigned transports = 0;
    for (size_t i = 0; i < site->listener_count; i++)
        if (!zone || strcmp(site->listeners[i].zone, zone->name) == 0)
            transports |= 1U << site->listeners[i].transport;
    return transports;
}

static bool locate(const struct gathering *gathering, const struct endpoint *endpoint,
                   const struct zone *zone, struct places *places)
{
    struct router *router = gathering->router;
    return dns_locate(router->names, endpoint, targets_transports(router_site(router), zone),
                      gathering->waiter, places);
}

static void add_server(struct gathering *gathering, struct target *target, const struct zone *zone,
                       const struct place *place)
{
    const struct site *site = router_site(gathering->router);
    target->link.flow = (struct flow){
        zone ? site_listener(site, zone, place->transport, &place->addr) : NULL, place->addr, 0};
    target->domain = target->uri.host;
    target->strongest = security_of_hop(place->transport, true);
    target->group = (unsigned)gathering->targets->count;
    if (target->link.flow.listener)
        add(gathering->targets, target);
}

static void explain_if_none(const struct gathering *gathering, struct str host,
                            const struct places *places)
{
    if (gathering->targets->count == 0)
        log_warning(
            gathering->router->runtime->log, "call %.*s: %.*s %s",
            STR_ARG(gathering->inbound->msg->call_id), STR_ARG(host),
            places->count == 0
                ? "has no address in DNS"
                : "lies in no one zone that listens on its transport; a verdict can name the zone");
}

/* A name that is neither ours nor the sender's own is the callee's domain, which the peer needs. */
static struct sip_uri uri_at_peer(const struct gathering *gathering, const struct peer *peer)
{
    const struct site *site = router_site(gathering->router);
    const struct sip_uri *asked = &gathering->inbound->msg->uri;
    bool is_foreign = sip_uri_is_sip(asked) && !site_is_addressed(site, asked) &&
                      !link_is_revealed_by(&gathering->inbound->link, site, asked->host);
    bool is_number = sip_uri_is_phone_number(asked);
    struct str params = is_number ? STR("user=phone") : STR_NONE;
    if (peer->address.transport == TRANSPORT_TCP)
        params = is_number ? STR("transport=tcp;user=phone") : STR("transport=tcp");
    return (struct sip_uri){.user = user_for(gathering),
                            .host = is_foreign ? asked->host : peer->address.host,
                            .port = is_foreign ? 0 : peer->address.port,
                            .params = params};
}

/* A sips route forces TLS (RFC 5630 section 5.1.1), and only the route says where that is to be
 * had. */
static struct endpoint endpoint_at_peer(const struct peer *peer, struct str route)
{
    struct sip_address top;
    struct endpoint endpoint;
    bool forces_tls = peer->address.transport != TRANSPORT_TLS &&
                      sip_address_parse(sip_scan_list_item(&route), &top) &&
                      sip_uri_is_sips(&top.uri) && endpoint_of_uri(&top.uri, &endpoint);
    return forces_tls ? endpoint : peer->address;
}

static bool gather_peer(struct gathering *gathering)
{
    struct places places;
    const struct peer *peer = site_peer(router_site(gathering->router), gathering->lead->name);
    if (!peer || !peer->address.host.ptr || peer->status.is_down)
        return true;

    struct target target = {.link.party = party_of_peer(peer),
                            .uri = uri_at_peer(gathering, peer),
                            .route = str_from(peer->status.service_route),
                            .identity = peer->identity};
    struct endpoint endpoint = endpoint_at_peer(peer, target.route);
    if (!locate(gathering, &endpoint, peer->zone, &places))
        return false;
    if (endpoint.host.ptr == peer->address.host.ptr)
        peer_learn_places(router_site(gathering->router), peer, &places);
    if (!target.identity.name.ptr)
        target.identity.name = endpoint.host;
    for (size_t i = 0; i < places.count; i++)
        add_server(gathering, &target, peer->zone, &places.items[i]);
    explain_if_none(gathering, endpoint.host, &places);
    return true;
}

/* With `dns` the sender chooses the address, and must not choose the side of the border too. */
static const struct zone *zone_for(const struct gathering *gathering, const struct addr *addr)
{
    const struct site *site = router_site(gathering->router);
    const struct zone *named = site_zone(site, gathering->lead->zone);
    const struct zone *own = site_zone_of(site, addr);
    if (gathering->lead->kind != DESTINATION_DNS)
        return named ? named : own;
    if (!named)
        named = site_zone(site, str_from(gathering->inbound->link.flow.listener->zone));
    return own && own != named ? NULL : named;
}

static bool gather_uri(struct gathering *gathering)
{
    struct target target = {.uri = gathering->inbound->msg->uri};
    struct endpoint endpoint;
    struct places places;
    struct aor *name = &target.link.party.server;
    if ((gathering->lead->kind == DESTINATION_URI &&
         !sip_uri_parse(gathering->lead->name, &target.uri)) ||
        !sip_uri_is_sip(&target.uri) || !endpoint_of_uri(&target.uri, &endpoint) ||
        !str_copy(endpoint.host, name->text, sizeof name->text)) {
        gathering->targets->refusal = 404;
        return true;
    }
    const struct zone *named = site_zone(router_site(gathering->router), gathering->lead->zone);
    if (!locate(gathering, &endpoint, named, &places))
        return false;

    if (!target.uri.user.ptr || gathering->lead->user.ptr)
        target.uri.user = user_for(gathering);
    target.identity.name = endpoint.host; /* and not what DNS made of it (RFC 5922 section 7.3) */
    for (size_t i = 0; i < places.count; i++)
        add_server(gathering, &target, zone_for(gathering, &places.items[i].addr),
                   &places.items[i]);
    explain_if_none(gathering, endpoint.host, &places);
    return true;
}

bool targets_gather(struct targets *targets, struct router *router, const struct inbound *inbound,
                    const struct lead *lead, struct dns_waiter *waiter)
{
    struct gathering gathering = {targets, router, inbound, lead, waiter};
    targets->count = 0;
    targets->refusal = 503;
    if (lead->kind == DESTINATION_PEER)
        return gather_peer(&gathering);
    if (lead->kind != DESTINATION_REGISTERED)
        return gather_uri(&gathering);
    gather_registered(&gathering);
    return true;
}
