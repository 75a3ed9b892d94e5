/* All that a node has to do with Redis. It asks in rounds, a few dozen a second, and starts over
 * whenever Redis may have lost something or we may have missed something. */
#ifndef LIMEN_CLUSTER_LIAISON_H
#define LIMEN_CLUSTER_LIAISON_H

#include "base/json.h"
#include "border/border.h"
#include "cluster/inflow.h"
#include "cluster/runner.h"
#include "cluster/tenure.h"

enum {
    LIAISON_NAME_SIZE = 128
};

struct liaison {
    struct border *border;
    struct runner *runner;
    struct round round;
    struct timer next_round;
    struct outflow outflow;
    struct inflow inflow;
    struct tenures tenures;

    char cluster[LIAISON_NAME_SIZE]; /* the key that all nodes with our cluster's name meet at */
    char prefix[LIAISON_NAME_SIZE];  /* of all other keys */
    char node[LIAISON_NAME_SIZE];    /* our name, a space, and what tells our disk from any other */

    bool is_up;
    bool is_in_step;
    bool is_stopping;
    struct addr redis;
    millis quiet_until; /* about failures */
    uint64_t epoch;
    bool has_new_epoch;
    json_t *nodes;
};

/* It borrows them all, and reads the secrets file, so nothing may have been submitted to the store.
 * It is to be closed even if this fails. */
MUST_CHECK bool liaison_open(struct liaison *liaison, struct loop *loop, struct border *border,
                             const struct floats *floats, struct sealer *sealer,
                             struct error *error);

/* Blocks until Redis has what is waiting, has failed, or has had its time. */
void liaison_close(struct liaison *liaison);

/* Does not wait for the next round's time. */
void liaison_hurry(struct liaison *liaison);

/* Changes that Redis has yet to confirm. */
size_t liaison_waiting(const struct liaison *liaison);

#endif
