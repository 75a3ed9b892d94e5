/* Deletes history that is older than the site's `retention`, a little at a time. */
#ifndef LIMEN_OPS_PRUNER_H
#define LIMEN_OPS_PRUNER_H

#include "route/router.h"

/* Lives inside its owner, who stops it and lets the store settle before going away. */
struct pruner {
    struct router *router;
    struct timer timer;
    millis clock_offset; /* of the wall clock from the steady one, at the start */
    bool is_stopped;
};

void pruner_start(struct pruner *pruner, struct router *router);
void pruner_stop(struct pruner *pruner);

#endif
