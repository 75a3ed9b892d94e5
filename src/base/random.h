/* Unpredictable numbers for tags, branches and Call-IDs, drawn from OpenSSL in bulk: 4 kB cost
 * little more than 16 bytes. */
#ifndef LIMEN_BASE_RANDOM_H
#define LIMEN_BASE_RANDOM_H

#include <stddef.h>
#include <stdint.h>

/* Ready for use when zeroed. For one thread at a time. */
struct random {
    uint64_t pool[512];
    size_t left;
};

uint64_t random_next(struct random *random);

/* From 0 to one less than `limit`. */
static inline uint32_t random_below(struct random *random, uint32_t limit)
{
    return (uint32_t)((random_next(random) >> 32) * limit >> 32);
}

#endif
