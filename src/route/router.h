/* What routing works with. It owns none of it. */
#ifndef LIMEN_ROUTE_ROUTER_H
#define LIMEN_ROUTE_ROUTER_H

#include "auth/users.h"
#include "config/config.h"
#include "location/location.h"
#include "net/wire.h"

struct router {
    struct runtime *runtime;
    struct config *config;
    struct location *location;
    const struct users *users;
    struct store *store; /* NULL to record nothing */
    struct wire *wire;
    struct timer tally_timer;

    /* Told of every decision, for `limen explain` and `limen test`; may be NULL. */
    void (*observe)(void *observer, const struct question *question, const struct ruling *ruling);
    void *observer;
};

/* A request outside any dialog, whose sender is known as well as it will be. */
struct inbound {
    const struct sip_msg *msg;
    struct link link;
    const struct rule *routed_by; /* until the loop next turns; may be NULL */
};

static inline const struct site *router_site(const struct router *router)
{
    return router->config->site;
}

#endif
