#include "route/hunt.h"

#include "base/rank.h"
#include "route/decide.h"
#include "route/reach.h"
#include "sip/escape.h"

enum {
    URI_SIZE = 4096
};

static struct str keep(struct hunt *hunt, struct str text)
{
    const char *copy = text.ptr ? arena_copy(&hunt->arena, text) : NULL;
    hunt->has_failed |= text.ptr && !copy;
    return (struct str){copy, copy ? text.len : 0};
}

static void make_leads(struct hunt *hunt, const struct verdict *verdict)
{
    struct ranked order[VERDICT_MOST_DESTINATIONS];
    size_t count = verdict->destination_count;
    for (size_t i = 0; i < count; i++)
        order[i] = (struct ranked){.index = i, .weight = verdict->destinations[i].weight};
    rank_shuffle(order, count, &hunt->router->runtime->random);

    BUF_LOCAL(user, URI_SIZE);
    sip_put_escaped_user(&user, verdict->user);
    struct lead lead = {.user = keep(hunt, verdict->user.ptr ? buf_str(&user) : STR_NONE),
                        .zone = keep(hunt, verdict->zone)};
    hunt->leads = arena_alloc(&hunt->arena, count, sizeof lead);
    hunt->has_failed |= !hunt->leads || user.overflowed;
    for (; hunt->leads && hunt->leads_left < count; hunt->leads_left++) {
        const struct destination *destination =
            &verdict->destinations[order[hunt->leads_left].index];
        lead.kind = destination->kind;
        lead.name = keep(hunt, destination->name);
        hunt->leads[hunt->leads_left] = lead;
    }
}

void hunt_init(struct hunt *hunt, struct router *router, const struct inbound *inbound,
               const struct verdict *verdict, void (*wake)(struct dns_waiter *))
{
    enum security arrived = inbound->link.guard.floor;
    *hunt = (struct hunt){.router = router,
                          .inbound = *inbound,
                          .floor = verdict->floor > arrived ? verdict->floor : arrived,
                          .targets.arena = &hunt->arena,
                          .waiter.wake = wake};
    hunt->inbound.routed_by = keep(hunt, str_from(inbound->routed_by)).ptr;
    make_leads(hunt, verdict);
}

void hunt_destroy(struct hunt *hunt)
{
    dns_waiter_stop(&hunt->waiter);
    arena_clear(&hunt->arena);
}

/* With a sips Request-URI every route is sips (RFC 5630 section 5.1.1). */
static struct str raised_route(struct hunt *hunt, struct str route)
{
    BUF_LOCAL(raised, SIP_MAX_MESSAGE);
    spelling_put_sips_route(&raised, route);
    hunt->has_failed |= raised.overflowed;
    return keep(hunt, buf_str(&raised));
}

/* A sips request stays sips wherever it can, and a sip request never becomes sips. */
static bool spell(struct hunt *hunt, struct target *target)
{
    bool sips = target->strongest == SECURITY_SIPS && sip_uri_is_sips(&hunt->inbound.msg->uri);
    BUF_LOCAL(text, URI_SIZE);
    spelling_put_request_uri(&text, &target->uri, sips);
    if (text.overflowed || !sip_uri_parse(keep(hunt, buf_str(&text)), &target->uri)) {
        hunt->refusal = SIP_REPLY(414);
        return false;
    }
    if (sips && target->route.len > 0)
        target->route = raised_route(hunt, target->route);
    target->link.spelling = spelling_for_request(&target->uri, target->route);
    return true;
}

/* A failed TLS attempt never falls back to the same server in clear text (RFC 5630 section 5.3). */
static bool is_clear_fallback(const struct hunt *hunt, const struct target *target)
{
    if (target->link.party.kind == PARTY_USER || target->strongest != SECURITY_CLEAR)
        return false;
    for (size_t i = 0; i < hunt->targets.count; i++)
        if (hunt->targets.items[i]->strongest != SECURITY_CLEAR)
            return true;
    return false;
}

static bool meets_floor(struct hunt *hunt, struct target *target)
{
    enum security hop =
        security_of_hop(flow_transport(&target->link.flow), sip_uri_is_sips(&target->uri));
    target->link.guard = (struct guard){.floor = hunt->floor};
    if (hop >= hunt->floor)
        return true;
    if (is_clear_fallback(hunt, target))
        return false;

    struct downgrade downgrade = {CAUSE_REQUEST, hunt->floor, hop, &target->link, &target->uri};
    enum verdict_kind kind = decide_downgrade(hunt->router, &hunt->inbound, &downgrade);
    hunt->has_failed |= kind == VERDICT_ERROR;
    if (kind == VERDICT_DENY)
        hunt->refusal = HUNT_SIPS_NOT_ALLOWED;
    return kind == VERDICT_ALLOW;
}

static bool has_capacity(struct hunt *hunt, const struct target *target)
{
    struct router *router = hunt->router;
    return hunt->inbound.msg->method != SIP_INVITE || target->link.party.kind != PARTY_PEER ||
           quota_has_room(router->quotas, router_site(router), &target->link);
}

static bool open_flow(struct hunt *hunt, struct target *target)
{
    struct wire *wire = hunt->router->wire;
    if (target->link.party.kind == PARTY_USER)
        return reach_binding(hunt->router, &target->link, &target->uri, target->route, true);
    return wire->connect(wire, &target->link.flow, &target->identity);
}

static size_t take_group(struct hunt *hunt, const struct target *group[])
{
    size_t count = 0;
    const struct targets *targets = &hunt->targets;
    unsigned number = targets->items[hunt->taken]->group;
    while (hunt->taken < targets->count && targets->items[hunt->taken]->group == number &&
           !hunt->has_failed) {
        struct target *target = targets->items[hunt->taken++];
        if (spell(hunt, target) && has_capacity(hunt, target) && meets_floor(hunt, target) &&
            open_flow(hunt, target))
            group[count++] = target;
    }
    return count;
}

static void follow_lead(struct hunt *hunt)
{
    if (!hunt->is_waiting)
        dns_waiter_start(&hunt->waiter, hunt->router->names, hunt->waiter.wake);
    hunt->taken = 0;
    hunt->is_waiting =
        !targets_gather(&hunt->targets, hunt->router, &hunt->inbound, hunt->leads, &hunt->waiter);
    hunt->has_failed |= hunt->targets.lacked_memory;
    if (hunt->is_waiting)
        return;
    hunt->leads++;
    hunt->leads_left--;
    if (!hunt->refusal.content.headers.ptr) /* a refused downgrade says more than any other cause */
        hunt->refusal = SIP_REPLY(hunt->targets.refusal);
}

size_t hunt_next(struct hunt *hunt, const struct target *group[MOST_TARGETS])
{
    size_t count = 0;
    do {
        if (hunt->taken < hunt->targets.count)
            count = take_group(hunt, group);
        else if (hunt->leads_left > 0 && !hunt->has_failed)
            follow_lead(hunt);
    } while (count == 0 && hunt_has_more(hunt) && !hunt->is_waiting && !hunt->has_failed);

    if (!hunt->has_failed)
        return count;
    hunt->is_waiting = false;
    hunt->refusal = SIP_REPLY(500);
    return 0;
}
