/* This node's users and bindings on their way to Redis: each change, and after a break all of them.
 */
#ifndef LIMEN_CLUSTER_OUTFLOW_H
#define LIMEN_CLUSTER_OUTFLOW_H

#include "auth/sealer.h"
#include "auth/users.h"
#include "cluster/round.h"
#include "location/location.h"

/* A value in Redis is its serial number in so many digits, which db/redis/push.lua compares; and
 * then, sealed, the process that sent it and the entry. */
#define VALUE_CONTEXT STR("entry")
enum {
    VALUE_DIGITS = 16
};

struct outflow {
    struct location *location; /* these three are borrowed */
    struct users *users;
    struct sealer *sealer;
    uint64_t origin; /* this process */
    struct list waiting;
    struct list sending;
    size_t count; /* of both */

    /* Nothing else is left of a binding that was removed, and Redis may lose these. */
    struct list unbindings; /* sent, and oldest first */
    size_t unbinding_count;

    /* Going through all that there is */
    bool is_sweeping;
    bool has_dropped; /* so it must, or must again */
    size_t next_user;
    size_t next_binding;
};

/* From now on it watches both. */
void outflow_init(struct outflow *outflow, struct location *location, struct users *users,
                  struct sealer *sealer);
void outflow_destroy(struct outflow *outflow);

/* Redis may have lost anything. */
void outflow_start_over(struct outflow *outflow);

void outflow_ask(struct outflow *outflow, struct round *round);
void outflow_confirm(struct outflow *outflow, bool is_written);

/* Whether there is a whole batch to send. */
bool outflow_wants_more(const struct outflow *outflow);

#endif
