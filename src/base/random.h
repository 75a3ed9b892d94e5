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

#endif
