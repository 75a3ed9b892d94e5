/* What the signalling loop does with a channel. forward.c has what its packets meet. */
#include "media/channel.h"

#include <stdlib.h>
#include <unistd.h>

#include "base/bytes.h"

struct channel *channel_new(void)
{
    struct channel *channel = malloc(sizeof *channel);
    if (channel)
        *channel = (struct channel){
            .inlets = {{channel, COMPONENT_RTP, -1}, {channel, COMPONENT_RTCP, -1}},
            .receiving = PTHREAD_MUTEX_INITIALIZER,
            .sending = PTHREAD_MUTEX_INITIALIZER};
    return channel;
}

void channel_free(struct channel *channel)
{
    free(channel);
}

static void lock_both(struct channel *channel)
{
    pthread_mutex_lock(&channel->receiving);
    pthread_mutex_lock(&channel->sending);
}

static void unlock_both(struct channel *channel)
{
    pthread_mutex_unlock(&channel->sending);
    pthread_mutex_unlock(&channel->receiving);
}

void channel_open(struct channel *channel, const struct addr *local, const int fds[COMPONENT_COUNT])
{
    channel->local = *local;
    lock_both(channel);
    for (enum component component = 0; component < COMPONENT_COUNT; component++) {
        channel->inlets[component].fd = fds[component];
        channel->latches[component] = (struct latch){0};
    }
    channel->reception = (struct reception){0};
    channel->heard = 0;
    unlock_both(channel);
}

void channel_close(struct channel *channel)
{
    channel_part(channel);
    channel->local = (struct addr){0};
    free(channel->bearings);
    channel->bearings = NULL;
    lock_both(channel);
    channel->is_restored = false;
    aliases_clear(&channel->aliases);
    for (struct inlet *inlet = channel->inlets; inlet < channel->inlets + COMPONENT_COUNT;
         inlet++) {
        if (inlet->fd >= 0)
            close(inlet->fd);
        inlet->fd = -1;
    }
    channel->handling = HANDLING_NONE;
    cipher_free(channel->opener);
    cipher_free(channel->former_opener);
    channel->opener = channel->former_opener = channel->sealer = NULL;
    for (enum suite suite = 0; suite < SUITE_COUNT; suite++) {
        cipher_free(channel->sealers[suite]);
        channel->sealers[suite] = NULL;
    }
    unlock_both(channel);
}

/* The ciphers that a change of keys needs. They take long to make, so that is done with no lock. */
struct rekeying {
    struct cipher *opener;
    struct cipher *sealer;
};

static struct rekeying prepare(const struct channel *channel, const struct stream_terms *terms)
{
    struct rekeying fresh = {0};
    if (!cipher_has_key(channel->opener, &terms->their_key) &&
        !cipher_has_key(channel->former_opener, &terms->their_key))
        fresh.opener = cipher_new(&terms->their_key, CIPHER_TO_OPEN);
    if (!cipher_has_key(channel->sealers[terms->our_key.suite], &terms->our_key))
        fresh.sealer = cipher_new(&terms->our_key, CIPHER_TO_SEAL);
    return fresh;
}

static void swap(struct cipher **a, struct cipher **b)
{
    struct cipher *was_a = *a;
    *a = *b;
    *b = was_a;
}

/* Leaves the ciphers that are replaced in `fresh`. False if one is missing. */
static bool install(struct channel *channel, const struct stream_terms *terms,
                    struct rekeying *fresh)
{
    struct cipher **sealer = &channel->sealers[terms->our_key.suite];
    if (fresh->sealer)
        swap(sealer, &fresh->sealer);
    if (fresh->opener)
        swap(&channel->former_opener, &fresh->opener);
    if (cipher_has_key(channel->former_opener, &terms->their_key)) {
        swap(&channel->opener, &channel->former_opener);
        channel->hears_former_key = true;
    }
    channel->sealer = *sealer;
    return cipher_has_key(channel->opener, &terms->their_key) &&
           cipher_has_key(*sealer, &terms->our_key);
}

void channel_set(struct channel *channel, const struct stream_terms *terms, const struct aim *aim,
                 const struct clocks *clocks)
{
    bool has_keys = terms->handling == HANDLING_SDES && channel->inlets[COMPONENT_RTP].fd >= 0;
    struct rekeying fresh = has_keys ? prepare(channel, terms) : (struct rekeying){0};
    if (fresh.opener && channel->bearings)
        cipher_resume(fresh.opener, channel->bearings);
    free(channel->bearings);
    channel->bearings = NULL;

    lock_both(channel);
    channel->handling =
        !has_keys || install(channel, terms, &fresh) ? terms->handling : HANDLING_NONE;
    channel->hears_former_key &= !aim->is_another_party;
    channel->carriage = terms->carriage;
    channel->is_muxed = terms->is_muxed;
    channel->is_deaf = aim->is_deaf;
    channel->is_hairpin = aim->is_hairpin;
    channel->clocks = *clocks;
    for (enum component component = 0; component < COMPONENT_COUNT; component++) {
        struct latch *latch = &channel->latches[component];
        if (aim->is_another_party)
            latch_change_party(latch);
        latch_reset(latch, &aim->declared[component], &aim->signalling, aim->is_hairpin);
        channel->destinations[component] = latch->destination;
    }
    unlock_both(channel);

    cipher_free(fresh.opener);
    cipher_free(fresh.sealer);
}

bool channel_would_keep_rollover(struct channel *channel, const struct stream_terms *terms)
{
    struct cipher *sealer = channel->sealers[terms->our_key.suite];
    if (terms->handling != HANDLING_SDES || !cipher_has_key(sealer, &terms->our_key) ||
        cipher_has_key(channel->opener, &terms->their_key))
        return false;
    pthread_mutex_lock(&channel->sending);
    bool has_rolled_over = cipher_has_rolled_over(sealer);
    pthread_mutex_unlock(&channel->sending);
    return has_rolled_over;
}

static void set_partner(struct channel *channel, struct channel *partner)
{
    pthread_mutex_lock(&channel->receiving);
    channel->partner = partner;
    pthread_mutex_unlock(&channel->receiving);
}

void channel_part(struct channel *channel)
{
    if (!channel->partner)
        return;
    set_partner(channel->partner, NULL);
    set_partner(channel, NULL);
}

void channels_join(struct channel *a, struct channel *b)
{
    if (a->partner == b)
        return;
    channel_part(a);
    channel_part(b);
    set_partner(a, b);
    set_partner(b, a);
}

uint64_t channel_heard(struct channel *channel)
{
    pthread_mutex_lock(&channel->receiving);
    uint64_t heard = channel->heard;
    pthread_mutex_unlock(&channel->receiving);
    return heard;
}

struct figures channel_take_figures(struct channel *channel)
{
    pthread_mutex_lock(&channel->receiving);
    struct figures figures = channel->reception.figures;
    channel->reception.figures = (struct figures){0};
    pthread_mutex_unlock(&channel->receiving);
    return figures;
}

void channel_save(struct buf *out, struct channel *channel)
{
    pthread_mutex_lock(&channel->receiving);
    for (enum component component = 0; component < COMPONENT_COUNT; component++) {
        bytes_put_addr(out, &channel->latches[component].declared);
        bytes_put_addr(out, &channel->latches[component].source);
    }
    struct bearings bearings = cipher_bearings(channel->opener);
    pthread_mutex_unlock(&channel->receiving);

    BYTES_PUT(out, bearings.count);
    for (size_t i = 0; i < bearings.count; i++) {
        BYTES_PUT(out, bearings.ssrcs[i]);
        BYTES_PUT(out, bearings.indexes[i]);
    }
}

bool channel_restore(struct channel *channel, struct str *rest)
{
    lock_both(channel);
    channel->is_restored = true;
    for (struct latch *latch = channel->latches; latch < channel->latches + COMPONENT_COUNT;
         latch++) {
        latch->declared = bytes_take_addr(rest);
        latch->source = latch->destination = bytes_take_addr(rest);
    }
    unlock_both(channel);

    struct bearings *bearings = channel->bearings = malloc(sizeof *bearings);
    if (!bearings || BYTES_TAKE(rest, bearings->count) > MOST_BEARINGS)
        return false;
    for (size_t i = 0; i < bearings->count; i++) {
        BYTES_TAKE(rest, bearings->ssrcs[i]);
        BYTES_TAKE(rest, bearings->indexes[i]);
    }
    return true;
}
