/* The order in which to try things that have priorities and weights (RFC 2782). */
#ifndef LIMEN_BASE_RANK_H
#define LIMEN_BASE_RANK_H

#include "base/random.h"

struct ranked {
    size_t index; /* the caller's own */
    uint32_t priority;
    uint32_t weight;
};

/* Lower priorities first. Within one, each comes next with a chance in proportion to its weight,
 * and those with no weight come last, in the order that they had. */
void rank_shuffle(struct ranked items[], size_t count, struct random *random);

#endif
