/* A verdict's targets, one group after another, each with its guard. on.downgrade is asked about a
 * target only when its turn comes, and one that is refused, down or at its cap is passed over. */
#ifndef LIMEN_ROUTE_HUNT_H
#define LIMEN_ROUTE_HUNT_H

#include "route/targets.h"

/* RFC 5630 section 5.3 */
#define HUNT_SIPS_NOT_ALLOWED          \
    ((struct sip_reply){.status = 480, \
                        .content.headers = STR("Warning: 380 limen \"SIPS Not Allowed\"\r\n")})

/* Lives inside its owner. It keeps nothing of the policy, which a reload may replace meanwhile. */
struct hunt {
    struct router *router;
    struct inbound inbound;
    enum security floor;
    struct arena arena;
    struct lead *leads;
    size_t leads_left;
    struct targets targets; /* of the latest lead */
    size_t taken;

    struct dns_waiter waiter;
    bool is_waiting;
    bool has_failed;          /* a rule did, or memory ran out */
    struct sip_reply refusal; /* if no target is found */
};

/* `wake` is given the hunt's waiter when it is worth calling hunt_next() again. */
void hunt_init(struct hunt *hunt, struct router *router, const struct inbound *inbound,
               const struct verdict *verdict, void (*wake)(struct dns_waiter *));
void hunt_destroy(struct hunt *hunt);

/* The next group, which lives as long as the hunt. None if it `is_waiting`, or is at its end. */
size_t hunt_next(struct hunt *hunt, const struct target *group[MOST_TARGETS]);

static inline bool hunt_has_more(const struct hunt *hunt)
{
    return hunt->taken < hunt->targets.count || hunt->leads_left > 0;
}

/* Whether the next group is the same user's other phones, which is forking and no failover. */
static inline bool hunt_is_forking(const struct hunt *hunt)
{
    return hunt->taken < hunt->targets.count &&
           hunt->targets.items[0]->link.party.kind == PARTY_USER;
}

static inline void hunt_stop_forking(struct hunt *hunt)
{
    if (hunt_is_forking(hunt))
        hunt->taken = hunt->targets.count;
}

#endif
