/* For the parts of targets.h: servers.c and phones.c. */
#ifndef LIMEN_ROUTE_GATHERING_H
#define LIMEN_ROUTE_GATHERING_H

#include "route/routes.h"
#include "route/targets.h"

struct gathering {
    struct targets *targets;
    struct router *router;
    const struct inbound *inbound;
    const struct lead *lead;
    struct dns_waiter *waiter;
    struct routes routes;
};

/* Adds a copy, in the place of its group. */
void gathering_add(struct gathering *gathering, const struct target *target);

/* As dns_locate(), for what the zone listens on. */
MUST_CHECK bool gathering_locate(const struct gathering *gathering, const struct endpoint *endpoint,
                                 const struct zone *zone, struct places *places);

static inline struct str gathering_user(const struct gathering *gathering)
{
    return gathering->lead->user.ptr ? gathering->lead->user : gathering->inbound->msg->uri.user;
}

/* Each is false while it waits for DNS. */
MUST_CHECK bool gather_registered(struct gathering *gathering);
MUST_CHECK bool gather_flow(struct gathering *gathering);
MUST_CHECK bool gather_peer(struct gathering *gathering);
MUST_CHECK bool gather_uri(struct gathering *gathering);

#endif
