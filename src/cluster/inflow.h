/* Other nodes' users and bindings on their way from Redis to this node's disk and memory: each
 * change, and after a break all of them. */
#ifndef LIMEN_CLUSTER_INFLOW_H
#define LIMEN_CLUSTER_INFLOW_H

#include "cluster/outflow.h"
#include "route/router.h"

struct inflow {
    struct router *router; /* these two are borrowed */
    const struct outflow *outflow;
    size_t storing;  /* entries that wait for the disk */
    millis retry_at; /* after one could not be stored; else 0 */

    bool is_pulling; /* all that there is */
    uint64_t cursor;
    bool has_position; /* in the feed */
    uint64_t position;
    bool is_behind;
};

/* The store must have settled before it goes away. */
void inflow_init(struct inflow *inflow, struct router *router, const struct outflow *outflow);

/* We may have missed anything. */
void inflow_start_over(struct inflow *inflow);

void inflow_ask(struct inflow *inflow, struct round *round);

/* Whether there is more to fetch, and room for it. */
bool inflow_wants_more(const struct inflow *inflow);

bool inflow_has_caught_up(const struct inflow *inflow);

#endif
