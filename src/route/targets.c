#include "route/targets.h"

#include "route/gathering.h"

static void keep(struct targets *targets, struct str *text)
{
    if (!text->ptr)
        return;
    text->ptr = arena_copy(targets->arena, *text);
    targets->lacked_memory |= !text->ptr;
}

static struct target *copy_of(struct targets *targets, const struct target *target)
{
    struct target *copy = arena_alloc(targets->arena, 1, sizeof *copy);
    targets->lacked_memory |= !copy;
    if (!copy)
        return NULL;
    *copy = *target;
    struct str *texts[] = {&copy->uri.user,     &copy->uri.password, &copy->uri.host,
                           &copy->uri.params,   &copy->route,        &copy->domain,
                           &copy->identity.name};
    for (size_t i = 0; i < COUNT_OF(texts); i++)
        keep(targets, texts[i]);
    return copy;
}

void gathering_add(struct gathering *gathering, const struct target *target)
{
    struct targets *targets = gathering->targets;
    struct target *copy = targets->count < MOST_TARGETS ? copy_of(targets, target) : NULL;
    if (!copy)
        return;
    copy->link.home = gathering->inbound->link.home;
    size_t at = targets->count++;
    for (; at > 0 && targets->items[at - 1]->group > copy->group; at--)
        targets->items[at] = targets->items[at - 1];
    targets->items[at] = copy;
}

unsigned targets_transports(const struct site *site, const struct zone *zone)
{
    unsigned transports = 0;
    for (size_t i = 0; i < site->listener_count; i++)
        if (!zone || strcmp(site->listeners[i].zone, zone->name) == 0)
            transports |= 1U << site->listeners[i].transport;
    return transports;
}

bool gathering_locate(const struct gathering *gathering, const struct endpoint *endpoint,
                      const struct zone *zone, struct places *places)
{
    struct router *router = gathering->router;
    return dns_locate(router->names, endpoint, targets_transports(router_site(router), zone),
                      gathering->waiter, places);
}

bool targets_gather(struct targets *targets, struct router *router, const struct inbound *inbound,
                    const struct lead *lead, struct dns_waiter *waiter)
{
    static bool (*const gatherers[])(struct gathering *) = {[DESTINATION_REGISTERED] =
                                                                gather_registered,
                                                            [DESTINATION_FLOW] = gather_flow,
                                                            [DESTINATION_PEER] = gather_peer,
                                                            [DESTINATION_URI] = gather_uri,
                                                            [DESTINATION_DNS] = gather_uri};

    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    struct gathering gathering = {targets, router, inbound, lead, waiter, {.seal = STR_NONE}};
    routes_read(&gathering.routes, router_site(router), inbound->msg, &scratch);
    targets->count = 0;
    targets->refusal = 503;
    targets->is_fork = false;
    if (inbound->pinned && !lead->diverted) {
        gathering_add(&gathering, inbound->pinned);
        return true;
    }
    if (gatherers[lead->kind](&gathering))
        return true;
    targets->count = 0;
    return false;
}
