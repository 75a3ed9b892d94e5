/* The targets that peers and URIs give. */
#include "route/gathering.h"

static void add_server(struct gathering *gathering, struct target *target, const struct zone *zone,
                       const struct place *place)
{
    const struct site *site = router_site(gathering->router);
    target->link.flow =
        (struct flow){zone ? site_listener_near(site, gathering->inbound->link.home, zone,
                                                place->transport, &place->addr)
                           : NULL,
                      place->addr, 0};
    target->domain = target->uri.host;
    target->strongest = security_of_hop(place->transport, true);
    target->group = (unsigned)gathering->targets->count;
    if (target->link.flow.listener)
        gathering_add(gathering, target);
}

static void explain_if_none(const struct gathering *gathering, struct str host,
                            const struct places *places)
{
    if (gathering->targets->count == 0 &&
        runtime_may_log(gathering->router->runtime, TROUBLE_NO_ADDRESS))
        log_call(
            gathering->router->runtime->log, "warning", gathering->inbound->msg->call_id, "%.*s %s",
            STR_ARG(host),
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
    return (struct sip_uri){.user = gathering_user(gathering),
                            .host = is_foreign ? asked->host : peer->address.host,
                            .port = is_foreign ? 0 : peer->address.port,
                            .params = params};
}

/* A proxy changes the next hop and not the Request-URI, unless that names the proxy itself. */
static struct sip_uri uri_through_peer(const struct gathering *gathering, const struct peer *peer)
{
    const struct site *site = router_site(gathering->router);
    struct sip_uri uri = gathering->inbound->msg->uri;
    if (!sip_uri_is_sip(&uri) ||
        (site_is_addressed(site, &uri) && !site_domain(site, uri.host).ptr))
        return uri_at_peer(gathering, peer);
    uri.user = gathering_user(gathering);
    return uri;
}

/* A peer trusts what comes from us, so nobody else may steer a request past it. */
static struct str route_through_peer(const struct gathering *gathering, const struct peer *peer)
{
    struct sip_uri top;
    struct addr addr;
    struct str onward = gathering->routes.onward;
    bool is_kept = gathering->lead->is_proxied && route_top(onward, &top) &&
                   (gathering->inbound->link.party.kind == PARTY_PEER ||
                    sip_host_equal(top.host, peer->address.host) ||
                    (addr_parse(top.host, 0, &addr) && peer_has_address(peer, &addr)));
    return is_kept ? onward : str_from(peer->status.service_route);
}

/* A sips route forces TLS (RFC 5630 section 5.1.1), and only the route says where that is. */
static struct endpoint endpoint_at_peer(const struct peer *peer)
{
    struct sip_uri top;
    struct endpoint endpoint;
    bool forces_tls = peer->address.transport != TRANSPORT_TLS &&
                      route_top(str_from(peer->status.service_route), &top) &&
                      sip_uri_is_sips(&top) && endpoint_of_uri(&top, &endpoint);
    return forces_tls ? endpoint : peer->address;
}

bool gather_peer(struct gathering *gathering)
{
    struct places places;
    const struct peer *peer = site_peer(router_site(gathering->router), gathering->lead->name);
    if (!peer || !peer->address.host.ptr || peer->status.is_down)
        return true;

    struct target target = {.link.party = party_of_peer(peer),
                            .uri = gathering->lead->is_proxied ? uri_through_peer(gathering, peer)
                                                               : uri_at_peer(gathering, peer),
                            .route = route_through_peer(gathering, peer),
                            .identity = peer->identity};
    struct endpoint endpoint = endpoint_at_peer(peer);
    if (!gathering_locate(gathering, &endpoint, peer->zone, &places))
        return false;
    if (endpoint.host.ptr == peer->address.host.ptr)
        peer_learn_places(router_site(gathering->router), peer, &places);
    if (!target.identity.name.ptr)
        target.identity.name = endpoint.host;
    places_put_first(&places, &peer->status.registrar);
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

/* With `dns` a proxy goes by the request's own Route, if any is left (RFC 3261 section 16.6). */
static bool find_next_hop(const struct gathering *gathering, struct target *target,
                          struct endpoint *endpoint)
{
    const struct lead *lead = gathering->lead;
    if (lead->kind == DESTINATION_URI && !sip_uri_parse(lead->name, &target->uri))
        return false;
    target->is_sips = lead->kind == DESTINATION_URI && sip_uri_is_sips(&target->uri);

    struct sip_uri hop = target->uri;
    if (lead->kind == DESTINATION_DNS && lead->is_proxied &&
        route_top(gathering->routes.onward, &hop))
        target->route = gathering->routes.onward;
    if (target->route.ptr && sip_uri_is_sips(&target->uri))
        hop.scheme = SIP_SCHEME_SIPS;
    return sip_uri_is_sip(&target->uri) && endpoint_of_uri(&hop, endpoint);
}

bool gather_uri(struct gathering *gathering)
{
    struct target target = {.uri = gathering->inbound->msg->uri};
    struct endpoint endpoint;
    struct places places;
    struct aor *name = &target.link.party.server;
    if (!find_next_hop(gathering, &target, &endpoint) ||
        !str_copy(endpoint.host, name->text, sizeof name->text)) {
        gathering->targets->refusal = 404;
        return true;
    }
    const struct zone *named = site_zone(router_site(gathering->router), gathering->lead->zone);
    if (!gathering_locate(gathering, &endpoint, named, &places))
        return false;

    if (!target.uri.user.ptr || gathering->lead->user.ptr)
        target.uri.user = gathering_user(gathering);
    target.identity.name = endpoint.host; /* and not what DNS made of it (RFC 5922 section 7.3) */
    for (size_t i = 0; i < places.count; i++)
        add_server(gathering, &target, zone_for(gathering, &places.items[i].addr),
                   &places.items[i]);
    explain_if_none(gathering, endpoint.host, &places);
    return true;
}
