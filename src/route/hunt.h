/* A verdict's targets, one group after another, each with its guard. on.downgrade is asked about a
 * target only when its turn comes, and one that is refused, down or at its cap is passed over. */
#ifndef LIMEN_ROUTE_HUNT_H
#define LIMEN_ROUTE_HUNT_H

#include "route/targets.h"

enum {
    MOST_DIVERSIONS = 6
};

/* Lives inside its owner. It keeps nothing of the policy, which a reload may replace meanwhile. */
struct hunt {
    struct router *router;
    const struct sip_msg *request; /* as it came */
    struct inbound inbound;        /* as the latest lead has it */
    millis started_at;             /* on the steady clock */
    enum security floor;
    enum media_choice media;
    unsigned max_duration; /* seconds; the shortest of its verdicts' */
    struct arena arena;
    struct lead *leads;
    size_t leads_left;
    struct targets targets; /* of the latest lead */
    size_t taken;
    const struct sip_msg *diversions[MOST_DIVERSIONS];
    size_t diversion_count;
    bool is_diverted; /* since the latest lead was followed */

    struct dns_waiter waiter;
    bool is_waiting;
    bool has_failed;          /* a rule did, or memory ran out */
    struct sip_reply refusal; /* if no target is found */
    bool was_held_back;       /* for the sake of security, which says more than any other cause */
};

/* `wake` is given the hunt's waiter when it is worth calling hunt_next() again. */
void hunt_init(struct hunt *hunt, struct router *router, const struct inbound *inbound,
               const struct verdict *verdict, void (*wake)(struct dns_waiter *));
void hunt_destroy(struct hunt *hunt);

/* Puts another verdict's targets next, for a request that lives in the hunt's arena. */
void hunt_divert(struct hunt *hunt, const struct inbound *diverted, const struct verdict *verdict,
                 bool is_proxied);

/* The next group, which lives as long as the hunt. None if it `is_waiting`, or is at its end. */
size_t hunt_next(struct hunt *hunt, struct target *group[MOST_TARGETS]);

/* The next flow of the same phone, ready to be tried; or NULL. */
struct target *hunt_spare(struct hunt *hunt, const struct target *target);

static inline bool hunt_has_more(const struct hunt *hunt)
{
    return hunt->taken < hunt->targets.count || hunt->leads_left > 0;
}

/* Whether the next group is the same user's other phones, which is forking and no failover. */
static inline bool hunt_is_forking(const struct hunt *hunt)
{
    return hunt->taken < hunt->targets.count && hunt->targets.is_fork;
}

/* Passes over the rest of this user's phones, or of this server's addresses. */
static inline void hunt_leave_destination(struct hunt *hunt)
{
    hunt->taken = hunt->targets.count;
}

static inline const struct dialect *hunt_senders_dialect(const struct hunt *hunt)
{
    return link_dialect(&hunt->inbound.link, router_site(hunt->router));
}

#endif
