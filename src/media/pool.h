/* The pairs of ports in the media range, by number: which are free, and the channel of each. */
#ifndef LIMEN_MEDIA_POOL_H
#define LIMEN_MEDIA_POOL_H

#include "base/random.h"
#include "media/channel.h"

struct pool {
    struct addr host; /* with no family if it serves them all */
    size_t pairs;
    struct channel **channels; /* owned; each is made when first needed, and kept */

    /* A ring of the free pairs. One that comes back waits longest, so its stray packets are gone.
     */
    uint16_t *free_pairs;
    uint16_t *places; /* in that, by pair */
    size_t next_free;
    size_t free_count;
};

/* It is to be destroyed even if this fails. */
MUST_CHECK bool pool_init(struct pool *pool, const struct addr *host, size_t pairs);
void pool_destroy(struct pool *pool);

/* So that nobody can guess a call's port. All must be free. */
void pool_shuffle(struct pool *pool, struct random *random);

/* There must be one free, or that one. */
size_t pool_take_next(struct pool *pool);
void pool_take(struct pool *pool, size_t pair);

void pool_give_back(struct pool *pool, size_t pair);

#endif
