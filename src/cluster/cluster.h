/* One node of several. It stands between the wire and the border, passes on what belongs to another
 * node, and shares users, bindings and calls through Redis. */
#ifndef LIMEN_CLUSTER_CLUSTER_H
#define LIMEN_CLUSTER_CLUSTER_H

#include "base/json.h"
#include "border/border.h"
#include "net/loop.h"

struct cluster;

/* For a border that is loaded and has yet to do anything, which it borrows. */
struct cluster *cluster_join(struct loop *loop, struct border *border, struct error *error);

/* The first, before the border is freed, blocks for the last writes to Redis. The second is for
 * after. */
void cluster_leave(struct cluster *cluster);
void cluster_free(struct cluster *cluster);

/* For the wire to call, in place of the border's. */
struct wire_events cluster_events(struct cluster *cluster);

/* Another site is in force, and the earlier is yet to be freed. */
void cluster_reload(struct cluster *cluster);

/* For the status. NULL without memory. */
json_t *cluster_describe(const struct cluster *cluster);

#endif
