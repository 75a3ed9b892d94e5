/* Calls and subscriptions go with a floating address. The node that holds it keeps them in Redis,
 * and the next takes them from there. db/redis/tenure.lua is the other half. */
#ifndef LIMEN_CLUSTER_TENURE_H
#define LIMEN_CLUSTER_TENURE_H

#include "cluster/floats.h"
#include "cluster/round.h"
#include "route/router.h"

struct tenure;

struct tenures {
    struct router *router; /* these are borrowed */
    const struct floats *floats;
    struct sealer *sealer;
    struct str node;
    uint64_t started;   /* a serial number */
    struct tenure *all; /* in the order of the addresses */
    bool is_behind;     /* the last round could not take all the changes */

    /* Tells the node that holds the address. */
    void (*claim)(void *owner, uint32_t mark, uint64_t term);
    void *owner;
};

/* From now on the keeper has a backlog for it. */
MUST_CHECK bool tenures_init(struct tenures *tenures, struct router *router,
                             const struct floats *floats, struct sealer *sealer, struct str node);
void tenures_destroy(struct tenures *tenures);

/* An address has been gained or lost. */
void tenures_follow(struct tenures *tenures, size_t index);

/* Redis may have lost anything. */
void tenures_start_over(struct tenures *tenures);

/* For each round that fails. Where we hold the address our own copies go on, unless another node
 * soon claims to have had them since; and where we had them last, we make that claim. */
void tenures_go_alone(struct tenures *tenures);
void tenures_hear_claim(struct tenures *tenures, uint32_t mark, uint64_t term);

void tenures_ask(struct tenures *tenures, struct round *round);
void tenures_confirm(struct tenures *tenures, bool is_answered);

/* Whether we hold that address, and may not have all its calls yet. */
bool tenures_await(const struct tenures *tenures, uint32_t mark);

bool tenures_want_more(const struct tenures *tenures);
bool tenures_are_settled(const struct tenures *tenures);
size_t tenures_waiting(const struct tenures *tenures);

#endif
