#include "trunk/trunks.h"

#include <stdlib.h>

#include "route/targets.h"
#include "trunk/trunk.h"

struct trunk {
    struct list node;
    struct router *router;
    char peer[SITE_NAME_SIZE];
    struct health_check health_check;
    struct enrolment enrolment;

    /* Following its name, so that its requests are recognised */
    struct dns_waiter waiter;
    struct timer next_look;
    bool is_lost;
};

static struct trunk *trunk_at(struct list *node)
{
    return CONTAINER_OF(node, struct trunk, node);
}

static const struct peer *peer_of(const struct trunk *trunk)
{
    return site_peer(router_site(trunk->router), str_from(trunk->peer));
}

static void on_look_due(struct timer *timer);

static void look_up(struct dns_waiter *waiter)
{
    struct trunk *trunk = CONTAINER_OF(waiter, struct trunk, waiter);
    struct runtime *runtime = trunk->router->runtime;
    const struct peer *peer = peer_of(trunk);
    struct places places;
    unsigned transports = targets_transports(router_site(trunk->router), peer->zone);
    if (!dns_locate(trunk->router->names, &peer->address, transports, waiter, &places))
        return;

    if (places.count == 0 && !trunk->is_lost)
        log_warning(runtime->log, "peer \"%s\" cannot be reached: %.*s has no address in DNS",
                    peer->name, STR_ARG(peer->address.host));
    trunk->is_lost = places.count == 0;
    peer_learn_places(router_site(trunk->router), peer, &places);

    millis left = waiter->expires - runtime->timers.now;
    timer_start(&runtime->timers, &trunk->next_look,
                left < SECONDS(1) || left > SECONDS(3600) ? SECONDS(1) : left, on_look_due);
}

static void on_look_due(struct timer *timer)
{
    struct trunk *trunk = CONTAINER_OF(timer, struct trunk, next_look);
    dns_waiter_start(&trunk->waiter, trunk->router->names, look_up);
    look_up(&trunk->waiter);
}

/* In a cluster each node that can reach the peer checks it, and one alone registers. */
static size_t first_held_rank(const struct site *site, const struct zone *zone)
{
    for (size_t i = 0; i < site->listener_count; i++)
        if (!site->listeners[i].is_elsewhere && strcmp(site->listeners[i].zone, zone->name) == 0)
            return site->listeners[i].rank;
    return SIZE_MAX;
}

static void start(struct trunks *trunks, const struct peer *peer)
{
    struct addr numeric;
    bool has_name = peer->address.host.ptr && !endpoint_addr(&peer->address, &numeric);
    if (!has_name && !peer->ping && !peer->registration.aor.ptr)
        return;
    struct trunk *trunk = calloc(1, sizeof *trunk);
    if (!trunk || !str_copy(str_from(peer->name), trunk->peer, sizeof trunk->peer)) {
        log_error(trunks->router->runtime->log, "out of memory, so peer \"%s\" is not looked after",
                  peer->name);
        free(trunk);
        return;
    }

    struct errand errand = {.router = trunks->router, .agent = trunks->agent, .peer = trunk->peer};
    trunk->router = trunks->router;
    list_append(&trunks->all, &trunk->node);
    peer_status(router_site(trunks->router), peer)->has_trunk = true;
    if (has_name)
        on_look_due(&trunk->next_look);
    size_t rank = first_held_rank(router_site(trunks->router), peer->zone);
    if (peer->ping && rank != SIZE_MAX)
        health_check_start(&trunk->health_check, errand);
    if (peer->registration.aor.ptr && rank == 0)
        enrolment_start(&trunk->enrolment, errand);
}

static void destroy(struct trunk *trunk)
{
    list_remove(&trunk->node);
    health_check_stop(&trunk->health_check);
    enrolment_stop(&trunk->enrolment);
    dns_waiter_stop(&trunk->waiter);
    timer_stop(&trunk->next_look);
    free(trunk);
}

void trunks_init(struct trunks *trunks, struct router *router, struct agent *agent)
{
    *trunks = (struct trunks){.router = router, .agent = agent};
    list_init(&trunks->all);
}

/* A peer's status outlives a reload exactly if the peer has not changed. */
void trunks_update(struct trunks *trunks)
{
    const struct site *site = router_site(trunks->router);
    LIST_EACH (node, &trunks->all) {
        const struct peer *peer = peer_of(trunk_at(node));
        if (!peer || !peer->status.has_trunk)
            destroy(trunk_at(node));
    }
    for (size_t i = 0; i < site->peer_count; i++)
        if (!site->peers[i].status.has_trunk)
            start(trunks, &site->peers[i]);
}

void trunks_restart(struct trunks *trunks)
{
    const struct site *site = router_site(trunks->router);
    for (size_t i = 0; i < site->peer_count; i++)
        site->peers[i].status.has_trunk = site->peers[i].status.is_down = false;
    trunks_update(trunks);
}

void trunks_connection_closed(struct trunks *trunks, uint64_t connection)
{
    LIST_EACH (node, &trunks->all)
        enrolment_connection_closed(&trunk_at(node)->enrolment, connection);
}

bool trunks_is_registered(const struct trunks *trunks, const struct peer *peer)
{
    LIST_EACH (node, &trunks->all)
        if (strcmp(trunk_at(node)->peer, peer->name) == 0)
            return trunk_at(node)->enrolment.is_registered;
    return false;
}

void trunks_destroy(struct trunks *trunks)
{
    for (struct list *node; (node = list_pop(&trunks->all));)
        destroy(trunk_at(node));
}
