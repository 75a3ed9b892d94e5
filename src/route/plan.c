#include "route/plan.h"

#include "route/decide.h"
#include "route/reach.h"
#include "sip/escape.h"

enum {
    URI_SIZE = 4096
};

struct planner {
    struct plan *plan;
    struct router *router;
    const struct inbound *inbound;
    const struct verdict *verdict;
    struct str user; /* as a URI has it */
    bool has_failed;
};

/* A target, before its scheme and guard are settled. */
struct candidate {
    struct target target;
    struct sip_uri uri;
    enum security strongest; /* the best hop that it can take */
};

static struct str keep(struct planner *planner, struct str text)
{
    const char *copy = arena_copy(&planner->plan->arena, text);
    planner->has_failed |= !copy;
    return (struct str){copy, copy ? text.len : 0};
}

static void add_target(struct planner *planner, const struct target *target)
{
    struct plan *plan = planner->plan;
    struct target *copy = arena_alloc(&plan->arena, 1, sizeof *copy);
    planner->has_failed |= !copy;
    if (!copy || plan->count == PLAN_MOST_TARGETS)
        return;
    *copy = *target;
    planner->has_failed |= !sip_uri_parse(keep(planner, target->uri.text), &copy->uri);
    copy->route = keep(planner, target->route);
    copy->domain = keep(planner, target->domain);
    plan->targets[plan->count++] = copy;
}

static bool is_granted(struct planner *planner, struct link *link, const struct sip_uri *uri,
                       enum security hop)
{
    struct downgrade downgrade = {CAUSE_REQUEST, planner->plan->floor, hop, link, uri};
    enum verdict_kind kind = decide_downgrade(planner->router, planner->inbound, &downgrade);
    planner->has_failed |= kind == VERDICT_ERROR;
    if (kind == VERDICT_DENY)
        planner->plan->refusal = PLAN_SIPS_NOT_ALLOWED;
    return kind == VERDICT_ALLOW;
}

/* A sips request stays sips wherever it can, and a sip request never becomes sips. */
static void consider(struct planner *planner, struct candidate *candidate)
{
    struct target *target = &candidate->target;
    bool sips =
        candidate->strongest == SECURITY_SIPS && sip_uri_is_sips(&planner->inbound->msg->uri);
    enum security hop = security_of_hop(flow_transport(&target->link.flow), sips);

    struct sip_uri uri;
    BUF_LOCAL(text, URI_SIZE);
    spelling_put_request_uri(&text, &candidate->uri, sips);
    if (text.overflowed || !sip_uri_parse(buf_str(&text), &uri)) {
        planner->plan->refusal = SIP_REPLY(414);
        return;
    }
    target->uri = uri;
    target->link.spelling = spelling_for_request(&uri, target->route);
    target->link.guard = (struct guard){.floor = planner->plan->floor};
    if (hop >= planner->plan->floor || is_granted(planner, &target->link, &uri, hop))
        add_target(planner, target);
}

static void consider_binding(struct planner *planner, const struct aor *aor,
                             const struct binding *binding)
{
    struct candidate candidate = {
        .target = {.link.flow = binding->flow, .route = binding->path, .domain = aor_domain(aor)},
        .strongest = binding->security,
    };
    struct party *party = &candidate.target.link.party;
    *party = (struct party){PARTY_USER, binding->is_behind_proxy, "", *aor};

    const struct zone *zone = planner->verdict->zone;
    if ((!zone || strcmp(zone->name, binding->flow.listener->zone) == 0) &&
        str_copy(binding->peer, party->peer, sizeof party->peer) &&
        sip_uri_parse(binding->contact, &candidate.uri) && sip_uri_is_sip(&candidate.uri) &&
        reach_is_possible(planner->router, &candidate.target.link, &candidate.uri, binding->path))
        consider(planner, &candidate);
}

static void plan_for_registered(struct planner *planner)
{
    struct aor aor;
    struct router *router = planner->router;
    struct str domain = site_domain_addressed(router_site(router), &planner->inbound->msg->uri);
    planner->plan->refusal = SIP_REPLY(404);
    if (!aor_make(planner->user, domain, &aor))
        return;

    const struct list *bindings = location_find(router->location, &aor);
    if (bindings || users_find(router->users, &aor))
        planner->plan->refusal = SIP_REPLY(480);
    if (bindings)
        LIST_EACH (node, bindings)
            consider_binding(planner, &aor, binding_at(node));
}

static void consider_server(struct planner *planner, struct candidate *candidate,
                            const struct zone *zone, enum transport transport)
{
    struct flow *flow = &candidate->target.link.flow;
    flow->listener = site_listener(router_site(planner->router), zone, transport, &flow->remote);
    candidate->target.domain = candidate->uri.host;
    candidate->strongest = security_of_hop(transport, true);
    if (flow->listener)
        consider(planner, candidate);
    else
        log_warning(planner->router->runtime->log,
                    "call %.*s: zone \"%s\" has no %s listener that reaches %.*s",
                    STR_ARG(planner->inbound->msg->call_id), zone->name, transport_name(transport),
                    STR_ARG(candidate->uri.host));
}

/* A name that is neither ours nor the sender's own is the callee's domain, which the peer needs. */
static bool names_foreign_domain(const struct planner *planner)
{
    const struct sip_uri *uri = &planner->inbound->msg->uri;
    return sip_uri_is_sip(uri) && !site_is_addressed(router_site(planner->router), uri) &&
           !link_is_revealed_by(&planner->inbound->link, router_site(planner->router), uri->host);
}

static struct str params_for_peer(const struct planner *planner, const struct peer *peer)
{
    bool is_number = sip_uri_is_phone_number(&planner->inbound->msg->uri);
    if (peer->address.transport == TRANSPORT_TCP)
        return is_number ? STR("transport=tcp;user=phone") : STR("transport=tcp");
    return is_number ? STR("user=phone") : STR_NONE;
}

static void plan_for_peer(struct planner *planner, const struct peer *peer)
{
    struct candidate candidate = {
        .target.link = {.party = party_of_peer(peer), .flow.remote = peer->resolved},
        .uri = {.user = planner->user,
                .host = peer->address.host,
                .port = peer->address.port,
                .params = params_for_peer(planner, peer)},
    };
    if (names_foreign_domain(planner)) {
        candidate.uri.host = planner->inbound->msg->uri.host;
        candidate.uri.port = 0;
    }
    planner->plan->refusal = SIP_REPLY(503);
    consider_server(planner, &candidate, peer->zone, peer->address.transport);
}

static void plan_for_uri(struct planner *planner, const struct sip_uri *uri)
{
    struct candidate candidate = {.uri = *uri};
    struct endpoint endpoint;
    struct addr *remote = &candidate.target.link.flow.remote;
    planner->plan->refusal = SIP_REPLY(503);
    if (!endpoint_of_uri(uri, &endpoint) || !endpoint_addr(&endpoint, remote))
        return;
    if (!uri->user.ptr || planner->verdict->user.ptr)
        candidate.uri.user = planner->user;

    const struct zone *zone = planner->verdict->zone;
    zone = zone ? zone : site_zone_of(router_site(planner->router), remote);
    if (zone)
        consider_server(planner, &candidate, zone, endpoint.transport);
    else
        log_warning(
            planner->router->runtime->log,
            "call %.*s: no one zone has %.*s; give the verdict a zone, or the zone networks",
            STR_ARG(planner->inbound->msg->call_id), STR_ARG(uri->host));
}

void plan_make(struct plan *plan, struct router *router, const struct inbound *inbound,
               const struct verdict *verdict)
{
    enum security arrived = inbound->link.guard.floor;
    *plan = (struct plan){.floor = verdict->floor > arrived ? verdict->floor : arrived};

    BUF_LOCAL(user, URI_SIZE);
    sip_put_escaped_user(&user, verdict->user);
    struct planner planner = {plan,
                              router,
                              inbound,
                              verdict,
                              verdict->user.ptr ? buf_str(&user) : inbound->msg->uri.user,
                              user.overflowed};

    const struct destination *destination = &verdict->destination;
    if (destination->kind == DESTINATION_REGISTERED)
        plan_for_registered(&planner);
    else if (destination->kind == DESTINATION_PEER)
        plan_for_peer(&planner, destination->peer);
    else
        plan_for_uri(&planner, &destination->uri);

    if (planner.has_failed) {
        plan->count = 0;
        plan->refusal = SIP_REPLY(500);
    }
}

void plan_destroy(struct plan *plan)
{
    arena_clear(&plan->arena);
}
