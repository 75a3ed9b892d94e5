/* What routing works with. It borrows all of it, save where it says. */
#ifndef LIMEN_ROUTE_ROUTER_H
#define LIMEN_ROUTE_ROUTER_H

#include "auth/sealer.h"
#include "auth/users.h"
#include "config/config.h"
#include "dns/cache.h"
#include "location/location.h"
#include "media/engine.h"
#include "net/wire.h"
#include "route/keeper.h"
#include "route/quota.h"
#include "route/referrals.h"

struct target;

/* Is told what routing does, for `limen explain`, `test` and `trace`. */
struct observer {
    void (*decided)(void *owner, const struct question *question, const struct ruling *ruling);
    void (*trying)(void *owner, const struct target *target); /* these two may be NULL */
    void (*new_leg)(void *owner, struct str call_id, struct str legs_call_id);
    void *owner;
};

/* Since the start. */
struct totals {
    uint64_t requests;
    uint64_t answered_calls; /* these two are counted as they end */
    uint64_t failed_calls;
    uint64_t restored_calls;
    uint64_t downgrades_allowed;
    uint64_t downgrades_denied;
};

struct router {
    struct runtime *runtime;
    struct config *config;
    struct location *location;
    const struct users *users;
    struct sealer *sealer;
    struct dns_cache *names;
    struct quotas *quotas;
    struct referrals *referrals;
    struct keeper *keeper;
    struct store *store; /* NULL to record nothing */
    struct wire *wire;
    struct engine *engine;
    struct totals totals;
    struct timer tally_timer;
    struct change *ledger; /* owned: the records that have yet to be written */
    struct timer ledger_timer;

    const struct observer *observer; /* may be NULL */
};

/* A request outside any dialog, whose sender is known as well as it will be. */
struct inbound {
    const struct sip_msg *msg;
    struct link link;
    const char *routed_by; /* the rule's name */
    bool is_for_flow;      /* it has a token of route/flows.h */
    bool has_given_us_credentials;

    /* Of one that comes of another call, or concerns one */
    struct parent parent;
    enum cause cause; /* for on.downgrade; CAUSE_NONE for that of any request */
    bool was_referred;
    const struct party *unproven_referrer; /* as in route/referrals.h, until the loop next turns */
    const struct link *redirector;
    const struct target *pinned; /* its one target, whatever the verdict's are */
    struct str own_headers;      /* whole lines, for that target */
};

static inline enum security inbound_floor(const struct inbound *inbound)
{
    return security_higher(inbound->link.guard.floor, inbound->parent.floor);
}

static inline const struct site *router_site(const struct router *router)
{
    return router->config->site;
}

#endif
