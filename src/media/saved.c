/* An anchor as bytes. */
#include <stdlib.h>

#include "base/bytes.h"
#include "media/mooring.h"

enum {
    HOST_SIZE = 256,
    BERTH_SIZE = 512,
    FLAG_COUNT = 8
};

static void list_flags(struct anchor *anchor, bool *flags[FLAG_COUNT])
{
    struct mooring *mooring = anchor->mooring;
    bool *const all[FLAG_COUNT] = {
        &anchor->terms.demands,           &anchor->terms.refuses,
        &anchor->terms.prefers,           &anchor->is_mandatory,
        &mooring->has_had_audio,          &mooring->was_owed_audio,
        &mooring->intake.has_relayed_rtp, &mooring->intake.has_relayed_srtp};
    memcpy(flags, all, sizeof all);
}

/* Only the key in use: another is drawn afresh if it is ever offered again. */
static void put_berth(struct buf *out, const struct berth *berth)
{
    bool has_key = berth->channel->handling == HANDLING_SDES && berth->has_key[berth->suite];
    BYTES_PUT(out, berth->channel->local.port);
    bytes_put_number(out, berth->suite, 1);
    bytes_put_text(
        out, (struct str){(const char *)berth->keys[berth->suite], has_key ? SDES_KEY_SIZE : 0});
    channel_save(out, berth->channel);
}

static bool take_berth(struct mooring *mooring, size_t index, struct str rest)
{
    struct addr local = mooring->local;
    BYTES_TAKE(&rest, local.port);
    enum suite suite = bytes_take_number(&rest, 1);
    struct str key = bytes_take_text(&rest);
    struct berth *berth = suite < SUITE_COUNT ? calloc(1, sizeof *berth) : NULL;
    if (!berth ||
        !(berth->channel = engine_claim_channel(mooring->engine, &local, mooring->dscp))) {
        free(berth);
        return false;
    }
    mooring->berths[index] = berth;
    berth->suite = suite;
    berth->has_key[suite] = key.len == SDES_KEY_SIZE;
    if (berth->has_key[suite])
        memcpy(berth->keys[suite], key.ptr, SDES_KEY_SIZE);
    return channel_restore(berth->channel, &rest);
}

void anchor_save(struct buf *out, struct anchor *anchor)
{
    struct mooring *mooring = anchor->mooring;
    stream_set streams = 0;
    for (size_t i = 0; i < SDP_MOST_STREAMS; i++) {
        if (!mooring->berths[i])
            continue;
        streams |= (stream_set)(1 << i);
        mooring_collect(mooring, mooring->berths[i]);
    }

    bool *flags[FLAG_COUNT];
    list_flags(anchor, flags);
    bytes_put_text(out, str_from(anchor->host));
    bytes_put_addr(out, &mooring->local);
    for (size_t i = 0; i < FLAG_COUNT; i++)
        BYTES_PUT(out, *flags[i]);
    BYTES_PUT(out, anchor->session_id);
    BYTES_PUT(out, mooring->intake.figures.packets);
    BYTES_PUT(out, mooring->intake.figures.lost);
    BYTES_PUT(out, mooring->intake.figures.timed);
    BYTES_PUT(out, mooring->intake.figures.total_jitter);
    BYTES_PUT(out, streams);
    for (size_t i = 0; i < SDP_MOST_STREAMS; i++) {
        if (!mooring->berths[i])
            continue;
        BUF_LOCAL(berth, BERTH_SIZE);
        put_berth(&berth, mooring->berths[i]);
        bytes_put_long_text(out, buf_str(&berth));
        out->overflowed |= berth.overflowed;
    }
}

struct anchor *anchor_restore(struct engine *engine, const struct site *site, struct str *rest,
                              bool *is_whole)
{
    char host[HOST_SIZE];
    if (!str_copy(bytes_take_text(rest), host, sizeof host))
        return NULL;
    struct addr local = bytes_take_addr(rest);
    struct anchor *anchor =
        mooring_new(engine, &local, site->media.dscp, host, (struct srtp_terms){0});
    if (!anchor)
        return NULL;

    struct mooring *mooring = anchor->mooring;
    bool *flags[FLAG_COUNT];
    stream_set streams;
    list_flags(anchor, flags);
    for (size_t i = 0; i < FLAG_COUNT; i++)
        BYTES_TAKE(rest, *flags[i]);
    BYTES_TAKE(rest, anchor->session_id);
    BYTES_TAKE(rest, mooring->intake.figures.packets);
    BYTES_TAKE(rest, mooring->intake.figures.lost);
    BYTES_TAKE(rest, mooring->intake.figures.timed);
    BYTES_TAKE(rest, mooring->intake.figures.total_jitter);
    BYTES_TAKE(rest, streams);
    for (size_t i = 0; i < SDP_MOST_STREAMS; i++)
        if (streams >> i & 1)
            *is_whole &= take_berth(mooring, i, bytes_take_long_text(rest));
    return anchor;
}
