#include "media/engine.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/thread.h"
#include "media/worker.h"
#include "net/socket.h"

enum {
    MOST_TRIES = 64 /* at ports that another program has */
};

struct engine {
    struct runtime *runtime;
    uint16_t first_port; /* even, as each pair's RTP port is (RFC 3550 section 11) */
    size_t pairs;
    struct channel **channels; /* by pair; each is made when first needed, and kept */

    /* A ring of the free pairs. One that comes back waits longest, so its stray packets are gone.
     */
    uint16_t *free_pairs;
    uint16_t *places; /* in that, by pair */
    size_t next_free;
    size_t free_count;

    struct worker *workers[MEDIA_MOST_THREADS];
    size_t worker_count;
    bool has_ciphers;
};

static void put_in_ring(struct engine *engine, size_t place, size_t pair)
{
    engine->free_pairs[place] = (uint16_t)pair;
    engine->places[pair] = (uint16_t)place;
}

struct engine *engine_new(struct runtime *runtime, const struct media_settings *settings)
{
    struct engine *engine = malloc(sizeof *engine);
    if (!engine)
        return NULL;
    uint16_t first = (uint16_t)(settings->first_port + settings->first_port % 2);
    size_t pairs = ((size_t)settings->last_port + 1 - first) / 2;
    *engine = (struct engine){.runtime = runtime,
                              .first_port = first,
                              .pairs = pairs,
                              .channels = calloc(pairs, sizeof(struct channel *)),
                              .free_pairs = calloc(pairs, sizeof(uint16_t)),
                              .places = calloc(pairs, sizeof(uint16_t)),
                              .free_count = pairs};
    if (!engine->channels || !engine->free_pairs || !engine->places) {
        engine_free(engine);
        return NULL;
    }
    for (size_t pair = 0; pair < pairs; pair++)
        put_in_ring(engine, pair, pair);
    return engine;
}

/* So that nobody can guess a call's port. */
static void shuffle(struct engine *engine)
{
    for (size_t count = engine->pairs; count > 1; count--) {
        size_t other = random_below(&engine->runtime->random, (uint32_t)count);
        uint16_t pair = engine->free_pairs[other];
        put_in_ring(engine, other, engine->free_pairs[count - 1]);
        put_in_ring(engine, count - 1, pair);
    }
}

bool engine_start(struct engine *engine, unsigned threads, struct error *error)
{
    shuffle(engine);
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
    for (size_t pair = 0; engine->channels && pair < engine->pairs; pair++)
        channel_free(engine->channels[pair]);
    if (engine->has_ciphers)
        ciphers_stop();
    free(engine->channels);
    free(engine->free_pairs);
    free(engine->places);
    free(engine);
}

static size_t take_pair(struct engine *engine)
{
    size_t pair = engine->free_pairs[engine->next_free];
    engine->next_free = (engine->next_free + 1) % engine->pairs;
    engine->free_count--;
    return pair;
}

static void return_pair(struct engine *engine, size_t pair)
{
    put_in_ring(engine, (engine->next_free + engine->free_count++) % engine->pairs, pair);
}

/* 0, or errno. */
static int open_pair(struct engine *engine, size_t pair, struct addr local, unsigned dscp)
{
    struct channel *channel = engine->channels[pair] ? engine->channels[pair] : channel_new();
    if (!channel)
        return ENOMEM;
    engine->channels[pair] = channel;

    int cause = 0;
    int fds[COMPONENT_COUNT] = {-1, -1};
    struct worker *worker =
        engine->worker_count ? engine->workers[pair % engine->worker_count] : NULL;
    for (enum component component = COMPONENT_COUNT; component-- > 0;) {
        local.port = (uint16_t)(engine->first_port + 2 * pair + component);
        if (worker && !cause && (fds[component] = socket_bind_media(&local, dscp)) < 0)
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
    int cause = EADDRINUSE;
    size_t tries = engine->free_count < MOST_TRIES ? engine->free_count : MOST_TRIES;
    while (cause == EADDRINUSE && tries-- > 0) {
        size_t pair = take_pair(engine);
        cause = open_pair(engine, pair, *local, dscp);
        if (!cause)
            return engine->channels[pair];
        return_pair(engine, pair);
    }
    RUNTIME_TROUBLE(engine->runtime, TROUBLE_MEDIA_PORTS,
                    cause == EADDRINUSE ? "all of the range is in use" : strerror(cause));
    return NULL;
}

struct channel *engine_claim_channel(struct engine *engine, const struct addr *local, unsigned dscp)
{
    size_t pair = (size_t)(local->port - engine->first_port) / 2;
    if (local->port < engine->first_port || pair >= engine->pairs ||
        engine_channel_at(engine, local->port) || open_pair(engine, pair, *local, dscp) != 0)
        return NULL;
    size_t place = engine->places[pair];
    put_in_ring(engine, place, take_pair(engine));
    return engine->channels[pair];
}

void engine_give_back(struct engine *engine, struct channel *channel)
{
    return_pair(engine, (size_t)(channel->local.port - engine->first_port) / 2);
    channel_close(channel);
}

const struct channel *engine_channel_at(const struct engine *engine, uint16_t port)
{
    size_t pair = (size_t)(port - engine->first_port) / 2;
    const struct channel *channel =
        port >= engine->first_port && pair < engine->pairs ? engine->channels[pair] : NULL;
    return channel && channel->local.family ? channel : NULL;
}

size_t engine_channels_in_use(const struct engine *engine)
{
    return engine->pairs - engine->free_count;
}

struct runtime *engine_runtime(const struct engine *engine)
{
    return engine->runtime;
}
