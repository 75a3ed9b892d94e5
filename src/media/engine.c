#include "media/engine.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/thread.h"
#include "media/pool.h"
#include "media/worker.h"
#include "net/socket.h"

enum {
    MOST_TRIES = 64 /* at ports that another program has */
};

struct engine {
    struct runtime *runtime;
    uint16_t first_port; /* even, as each pair's RTP port is (RFC 3550 section 11) */
    struct worker *workers[MEDIA_MOST_THREADS];
    size_t worker_count;
    bool has_ciphers;

    /* One; or in a cluster one for each address, whose calls bring their ports with them. */
    size_t pool_count;
    struct pool pools[];
};

/* `pool_count` if there is none. */
static size_t index_of_pool(const struct engine *engine, const struct addr *host)
{
    size_t index = 0;
    while (index < engine->pool_count && engine->pools[index].host.family &&
           !addr_same_host(&engine->pools[index].host, host))
        index++;
    return index;
}

static struct pool *pool_for(struct engine *engine, const struct addr *host)
{
    size_t index = index_of_pool(engine, host);
    return index < engine->pool_count ? &engine->pools[index] : NULL;
}

/* Past any pool's last, if it is outside the range. */
static size_t pair_of(const struct engine *engine, const struct addr *addr)
{
    return (size_t)(addr->port - engine->first_port) / 2;
}

struct engine *engine_new(struct runtime *runtime, const struct site *site)
{
    struct engine *engine = calloc(1, sizeof *engine + site->listener_count * sizeof(struct pool));
    if (!engine)
        return NULL;
    engine->runtime = runtime;
    engine->first_port = (uint16_t)(site->media.first_port + site->media.first_port % 2);
    size_t pairs = ((size_t)site->media.last_port + 1 - engine->first_port) / 2;
    for (size_t i = 0; i < site->listener_count; i++) {
        struct addr host = site->listeners[i].floats ? site->listeners[i].addr : (struct addr){0};
        if (!pool_for(engine, &host) &&
            !pool_init(&engine->pools[engine->pool_count++], &host, pairs)) {
            engine_free(engine);
            return NULL;
        }
    }
    return engine;
}

bool engine_start(struct engine *engine, unsigned threads, struct error *error)
{
    for (size_t i = 0; i < engine->pool_count; i++)
        pool_shuffle(&engine->pools[i], &engine->runtime->random);
    engine->has_ciphers = ciphers_start();
    if (!engine->has_ciphers)
        return FAIL(error, "libsrtp cannot be started");
    for (size_t count = threads ? threads : thread_share(MEDIA_MOST_THREADS);
         engine->worker_count < count;) {
        engine->workers[engine->worker_count] = worker_start();
        if (!engine->workers[engine->worker_count++])
            return FAIL(error, "cannot start a thread for media: %s", strerror(errno));
    }
    return true;
}

void engine_free(struct engine *engine)
{
    if (!engine)
        return;
    for (size_t i = 0; i < engine->worker_count; i++)
        worker_stop(engine->workers[i]);
    for (size_t i = 0; i < engine->pool_count; i++)
        pool_destroy(&engine->pools[i]);
    if (engine->has_ciphers)
        ciphers_stop();
    free(engine);
}

/* 0, or errno. */
static int open_pair(struct engine *engine, struct pool *pool, size_t pair, struct addr local,
                     unsigned dscp)
{
    struct channel *channel = pool->channels[pair] ? pool->channels[pair] : channel_new();
    if (!channel)
        return ENOMEM;
    pool->channels[pair] = channel;

    int cause = 0;
    int fds[COMPONENT_COUNT] = {-1, -1};
    struct worker *worker =
        engine->worker_count ? engine->workers[pair % engine->worker_count] : NULL;
    for (enum component component = COMPONENT_COUNT; component-- > 0;) {
        local.port = (uint16_t)(engine->first_port + 2 * pair + component);
        if (worker && !cause &&
            (fds[component] = socket_bind_media(&local, pool->host.family != 0, dscp)) < 0)
            cause = errno;
    }
    channel_open(channel, &local, fds);
    for (enum component component = 0; worker && !cause && component < COMPONENT_COUNT; component++)
        cause = worker_watch(worker, &channel->inlets[component]) ? 0 : errno;
    if (cause)
        channel_close(channel);
    return cause;
}

struct channel *engine_take_channel(struct engine *engine, const struct addr *local, unsigned dscp)
{
    struct pool *pool = pool_for(engine, local);
    int cause = pool ? EADDRINUSE : EADDRNOTAVAIL;
    for (size_t tries = 0; cause == EADDRINUSE && tries < MOST_TRIES && tries < pool->free_count;
         tries++) {
        size_t pair = pool_take_next(pool);
        cause = open_pair(engine, pool, pair, *local, dscp);
        if (!cause)
            return pool->channels[pair];
        pool_give_back(pool, pair);
    }
    RUNTIME_TROUBLE(engine->runtime, TROUBLE_MEDIA_PORTS,
                    cause == EADDRINUSE ? "all of the range is in use" : strerror(cause));
    return NULL;
}

struct channel *engine_claim_channel(struct engine *engine, const struct addr *local, unsigned dscp)
{
    struct pool *pool = pool_for(engine, local);
    size_t pair = pair_of(engine, local);
    if (!pool || pair >= pool->pairs || engine_channel_at(engine, local) ||
        open_pair(engine, pool, pair, *local, dscp) != 0)
        return NULL;
    pool_take(pool, pair);
    return pool->channels[pair];
}

void engine_give_back(struct engine *engine, struct channel *channel)
{
    pool_give_back(&engine->pools[index_of_pool(engine, &channel->local)],
                   pair_of(engine, &channel->local));
    channel_close(channel);
}

const struct channel *engine_channel_at(const struct engine *engine, const struct addr *addr)
{
    size_t index = index_of_pool(engine, addr);
    size_t pair = pair_of(engine, addr);
    if (index == engine->pool_count || pair >= engine->pools[index].pairs)
        return NULL;
    const struct channel *channel = engine->pools[index].channels[pair];
    return channel && channel->local.family ? channel : NULL;
}

size_t engine_channels_in_all(const struct engine *engine)
{
    return engine->pool_count * engine->pools[0].pairs;
}

size_t engine_channels_in_use(const struct engine *engine)
{
    size_t count = engine_channels_in_all(engine);
    for (size_t i = 0; i < engine->pool_count; i++)
        count -= engine->pools[i].free_count;
    return count;
}

struct runtime *engine_runtime(const struct engine *engine)
{
    return engine->runtime;
}
