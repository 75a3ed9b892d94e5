#include "media/pool.h"

#include <stdlib.h>

static void put_in_ring(struct pool *pool, size_t place, size_t pair)
{
    pool->free_pairs[place] = (uint16_t)pair;
    pool->places[pair] = (uint16_t)place;
}

bool pool_init(struct pool *pool, const struct addr *host, size_t pairs)
{
    *pool = (struct pool){.host = *host,
                          .pairs = pairs,
                          .channels = calloc(pairs, sizeof(struct channel *)),
                          .free_pairs = calloc(pairs, sizeof(uint16_t)),
                          .places = calloc(pairs, sizeof(uint16_t)),
                          .free_count = pairs};
    if (!pool->channels || !pool->free_pairs || !pool->places)
        return false;
    for (size_t pair = 0; pair < pairs; pair++)
        put_in_ring(pool, pair, pair);
    return true;
}

void pool_destroy(struct pool *pool)
{
    for (size_t pair = 0; pool->channels && pair < pool->pairs; pair++)
        channel_free(pool->channels[pair]);
    free(pool->channels);
    free(pool->free_pairs);
    free(pool->places);
}

void pool_shuffle(struct pool *pool, struct random *random)
{
    for (size_t count = pool->pairs; count > 1; count--) {
        size_t other = random_below(random, (uint32_t)count);
        uint16_t pair = pool->free_pairs[other];
        put_in_ring(pool, other, pool->free_pairs[count - 1]);
        put_in_ring(pool, count - 1, pair);
    }
}

size_t pool_take_next(struct pool *pool)
{
    size_t pair = pool->free_pairs[pool->next_free];
    pool->next_free = (pool->next_free + 1) % pool->pairs;
    pool->free_count--;
    return pair;
}

void pool_take(struct pool *pool, size_t pair)
{
    size_t place = pool->places[pair];
    put_in_ring(pool, place, pool_take_next(pool));
}

void pool_give_back(struct pool *pool, size_t pair)
{
    put_in_ring(pool, (pool->next_free + pool->free_count++) % pool->pairs, pair);
}
