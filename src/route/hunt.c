#include "route/hunt.h"

#include "base/rank.h"
#include "route/decide.h"
#include "route/reach.h"
#include "route/stance.h"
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

/* They go before any that are left. */
static void add_leads(struct hunt *hunt, const struct verdict *verdict,
                      const struct sip_msg *diverted, bool is_proxied)
{
    struct ranked order[VERDICT_MOST_DESTINATIONS];
    size_t count = hunt->inbound.pinned && !diverted ? 1 : verdict->destination_count;
    for (size_t i = 0; i < count; i++)
        order[i] = (struct ranked){.index = i, .weight = verdict->destinations[i].weight};
    rank_shuffle(order, count, &hunt->router->runtime->random);

    BUF_LOCAL(user, URI_SIZE);
    sip_put_escaped_user(&user, verdict->user);
    struct lead lead = {.user = keep(hunt, verdict->user.ptr ? buf_str(&user) : STR_NONE),
                        .zone = keep(hunt, verdict->zone),
                        .is_proxied = is_proxied,
                        .diverted = diverted};
    struct lead *leads = arena_alloc(&hunt->arena, count + hunt->leads_left, sizeof lead);
    hunt->has_failed |= !leads || user.overflowed;
    if (!leads)
        return;
    for (size_t i = 0; i < count; i++) {
        const struct destination *destination = &verdict->destinations[order[i].index];
        leads[i] = lead;
        leads[i].kind = destination->kind;
        leads[i].name = keep(hunt, destination->name);
    }
    for (size_t i = 0; i < hunt->leads_left; i++)
        leads[count + i] = hunt->leads[i];
    hunt->leads = leads;
    hunt->leads_left += count;
    hunt->floor = security_higher(hunt->floor, verdict->floor);
    hunt->inbound.link.guard.media.needs_srtp |=
        verdict->needs_srtp || hunt->inbound.parent.needs_srtp;
    hunt->media = verdict->media;
    if (!diverted || verdict->timeouts.duration < hunt->max_duration)
        hunt->max_duration = verdict->timeouts.duration;
}

void hunt_init(struct hunt *hunt, struct router *router, const struct inbound *inbound,
               const struct verdict *verdict, void (*wake)(struct dns_waiter *))
{
    *hunt = (struct hunt){.router = router,
                          .request = inbound->msg,
                          .inbound = *inbound,
                          .started_at = router->runtime->timers.now,
                          .floor = inbound_floor(inbound),
                          .targets.arena = &hunt->arena,
                          .waiter.wake = wake};
    struct inbound *own = &hunt->inbound;
    struct str *texts[] = {&own->parent.call_id, &own->parent.caller, &own->parent.callee,
                           &own->own_headers};
    for (size_t i = 0; i < COUNT_OF(texts); i++)
        *texts[i] = keep(hunt, *texts[i]);
    own->routed_by = keep(hunt, str_from(inbound->routed_by)).ptr;
    add_leads(hunt, verdict, NULL, verdict->kind != VERDICT_BRIDGE);
}

void hunt_divert(struct hunt *hunt, const struct inbound *diverted, const struct verdict *verdict,
                 bool is_proxied)
{
    hunt->is_diverted = true;
    hunt->inbound.routed_by = keep(hunt, str_from(diverted->routed_by)).ptr;
    add_leads(hunt, verdict, diverted->msg, is_proxied);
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
    spelling_put_route(&raised, route, true);
    hunt->has_failed |= raised.overflowed;
    return keep(hunt, buf_str(&raised));
}

static bool is_diverted(const struct hunt *hunt)
{
    return hunt->inbound.msg != hunt->request;
}

static enum cause cause_of(const struct hunt *hunt)
{
    if (is_diverted(hunt))
        return CAUSE_REDIRECT;
    if (hunt->inbound.cause != CAUSE_NONE)
        return hunt->inbound.cause;
    return hunt->request->method == SIP_REGISTER ? CAUSE_REGISTER : CAUSE_REQUEST;
}

static bool hold_back(struct hunt *hunt, struct sip_reply refusal)
{
    hunt->refusal = refusal;
    hunt->was_held_back = true;
    return false;
}

/* A sips request stays sips wherever it can. A sip one becomes sips only if a rule says so, and
 * then has that floor from here on (RFC 5630 section 5.3). False if the target will not have it. */
static bool choose_scheme(struct hunt *hunt, struct target *target, bool *sips)
{
    enum stance stance = stance_of(hunt->router, &target->link);
    bool can_be_sips = target->strongest == SECURITY_SIPS && stance != STANCE_REFUSED &&
                       link_dialect(&target->link, router_site(hunt->router))->knows_sips;
    target->link.guard = (struct guard){
        .floor = hunt->floor, .media.needs_srtp = hunt->inbound.link.guard.media.needs_srtp};
    *sips = can_be_sips;
    bool inherits_sips = hunt->inbound.parent.floor == SECURITY_SIPS && !is_diverted(hunt);
    if (sip_uri_is_sips(&hunt->inbound.msg->uri) || inherits_sips)
        return true;

    bool wants_sips = target->is_sips || stance == STANCE_REQUIRED || hunt->floor == SECURITY_SIPS;
    enum verdict_kind kind = can_be_sips && wants_sips && hunt->inbound.msg->method != SIP_REGISTER
                                 ? decide_upgrade(hunt->router, &hunt->inbound, target)
                                 : VERDICT_DENY;
    hunt->has_failed |= kind == VERDICT_ERROR;
    *sips = kind == VERDICT_ALLOW;
    if (*sips)
        target->link.guard.floor = SECURITY_SIPS;
    return *sips || stance != STANCE_REQUIRED ||
           hold_back(hunt, dialect_sips_required(hunt_senders_dialect(hunt)));
}

static void put_request_uri(struct buf *out, const struct target *target, bool sips,
                            const struct dialect *dialect)
{
    bool is_tls = flow_transport(&target->link.flow) == TRANSPORT_TLS;
    bool says_tls = !sips && is_tls && dialect->wants_transport_tls;
    bool is_registered = target->link.party.kind == PARTY_USER;
    if (says_tls || (!sips && is_registered && dialect->ignores_contact_transport))
        spelling_put_bare_uri(out, &target->uri);
    else
        spelling_put_request_uri(out, &target->uri, sips);
    if (says_tls)
        buf_put_text(out, ";transport=tls");
}

static bool spell(struct hunt *hunt, struct target *target, bool sips)
{
    const struct dialect *dialect = link_dialect(&target->link, router_site(hunt->router));
    BUF_LOCAL(text, URI_SIZE);
    put_request_uri(&text, target, sips, dialect);
    if (text.overflowed || !sip_uri_parse(keep(hunt, buf_str(&text)), &target->uri)) {
        hunt->refusal = SIP_REPLY(414);
        return false;
    }
    if (sips && target->route.len > 0)
        target->route = raised_route(hunt, target->route);
    target->link.spelling = spelling_for_request(&target->uri, target->route, dialect);

    /* A sips top Route forces TLS, and no rule can waive what the route itself asks. */
    return !target->link.spelling.sips || flow_transport(&target->link.flow) == TRANSPORT_TLS ||
           hold_back(hunt, dialect_sips_not_allowed(hunt_senders_dialect(hunt)));
}

/* A failed TLS attempt never falls back to the same server in clear text (RFC 5630 section 5.3). */
static bool is_clear_fallback(const struct hunt *hunt, const struct target *target)
{
    if (hunt->targets.is_fork || target->strongest != SECURITY_CLEAR)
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
    if (hop >= hunt->floor)
        return true;
    if (is_clear_fallback(hunt, target))
        return false;

    struct downgrade downgrade = {cause_of(hunt), hunt->floor, hop, &target->link, &target->uri};
    enum verdict_kind kind = decide_downgrade(hunt->router, &hunt->inbound, &downgrade);
    hunt->has_failed |= kind == VERDICT_ERROR;
    return kind == VERDICT_ALLOW ||
           hold_back(hunt, dialect_sips_not_allowed(hunt_senders_dialect(hunt)));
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
    return (target->link.flow.connection && wire->is_open(wire, &target->link.flow)) ||
           (target->identity.name.ptr
                ? wire->connect(wire, &target->link.flow, &target->identity)
                : reach_binding(hunt->router, &target->link, &target->uri, target->route, true));
}

/* The first of a target and its spares that can be tried, or NULL. */
static struct target *prepare(struct hunt *hunt, struct target *target)
{
    for (bool sips; target && !hunt->has_failed; target = target->spare)
        if (has_capacity(hunt, target) && choose_scheme(hunt, target, &sips) &&
            spell(hunt, target, sips) && meets_floor(hunt, target) && open_flow(hunt, target))
            break;
    return hunt->has_failed ? NULL : target;
}

struct target *hunt_spare(struct hunt *hunt, const struct target *target)
{
    return prepare(hunt, target->spare);
}

static size_t take_group(struct hunt *hunt, struct target *group[])
{
    size_t count = 0;
    const struct targets *targets = &hunt->targets;
    unsigned number = targets->items[hunt->taken]->group;
    while (hunt->taken < targets->count && targets->items[hunt->taken]->group == number &&
           !hunt->has_failed) {
        group[count] = prepare(hunt, targets->items[hunt->taken++]);
        count += group[count] != NULL;
    }
    return count;
}

static void follow_lead(struct hunt *hunt)
{
    if (!hunt->is_waiting)
        dns_waiter_start(&hunt->waiter, hunt->router->names, hunt->waiter.wake);
    hunt->taken = 0;
    hunt->is_diverted = false;
    hunt->inbound.msg = hunt->leads->diverted ? hunt->leads->diverted : hunt->request;
    hunt->is_waiting =
        !targets_gather(&hunt->targets, hunt->router, &hunt->inbound, hunt->leads, &hunt->waiter);
    hunt->has_failed |= hunt->targets.lacked_memory;
    if (hunt->is_waiting)
        return;
    hunt->inbound.pinned = NULL; /* it was only lent */
    hunt->leads++;
    hunt->leads_left--;
    if (!hunt->was_held_back)
        hunt->refusal = SIP_REPLY(hunt->targets.refusal);
}

size_t hunt_next(struct hunt *hunt, struct target *group[MOST_TARGETS])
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
