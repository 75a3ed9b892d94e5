/* Points an anchor's channels at its party, joins them to another's, and counts what they carry. */
#include "media/aim.h"
#include "media/mooring.h"
#include "sdp/codecs.h"

/* The party sends with the payload types that we gave. An event's packets all have one timestamp.
 */
static struct clocks clocks_of(const struct sdp_stream *ours)
{
    struct clocks clocks = {0};
    struct codec codecs[PAYLOAD_TYPES];
    codecs_read(ours, codecs);
    struct str formats = ours->formats;
    for (uint8_t type;
         clocks.count < COUNT_OF(clocks.types) && codecs_next_type(&formats, &type);) {
        clocks.types[clocks.count] = type;
        clocks.rates[clocks.count] = codecs[type].clock_rate;
        clocks.count += !codec_is_companion(&codecs[type]);
    }
    return clocks;
}

static void note_terms(struct mooring *mooring, const struct berth *berth)
{
    enum handling handling = berth->channel->handling;
    mooring->intake.has_relayed_rtp |= handling == HANDLING_CLEAR;
    mooring->intake.has_relayed_srtp |= handling >= HANDLING_SDES;
    mooring->was_owed_audio |= berth->is_audio && berth->is_due;
}

/* A party that leaves a key forgets its rollover counter, so that key is not given again. */
static void retire_key(struct berth *berth, const struct stream_terms *terms, bool is_another_party)
{
    bool stays = terms->handling == HANDLING_SDES && terms->our_key.suite == berth->suite;
    if (berth->channel->handling == HANDLING_SDES && !stays && !is_another_party)
        berth->has_key[berth->suite] = false;
    berth->suite = terms->our_key.suite;
}

/* A new address with a new key may be another device, which cannot know our rollover counter. If
 * they came in an answer, only another offer can change our key (RFC 4568 section 7.1.4). */
static void note_newcomer(struct berth *berth, const struct sdp_stream *theirs,
                          const struct stream_terms *terms)
{
    berth->needs_new_key |= !addr_equal(&berth->described, &theirs->rtp) &&
                            channel_would_keep_rollover(berth->channel, terms);
    berth->described = theirs->rtp;
}

bool anchor_retire_stale_keys(struct anchor *anchor)
{
    bool has_any = false;
    for (size_t i = 0; anchor_is_steering(anchor) && i < SDP_MOST_STREAMS; i++) {
        struct berth *berth = anchor->mooring->berths[i];
        if (!berth || !berth->needs_new_key)
            continue;
        memset(berth->has_key, 0, sizeof berth->has_key);
        berth->needs_new_key = false;
        has_any = true;
    }
    return has_any;
}

static void steer_berth(struct berth *berth, const struct aiming *aiming,
                        const struct agreement *agreement, size_t index, bool is_another_party)
{
    struct stream_terms terms = agreement_on(agreement, index);
    struct aim aim = {0};
    struct clocks clocks = {0};
    berth->is_due = false;
    if (terms.handling != HANDLING_NONE) {
        const struct sdp_stream *theirs = &agreement->theirs.streams[index];
        const struct sdp_stream *ours = &agreement->ours.streams[index];
        aim = aim_at(aiming, theirs);
        note_newcomer(berth, theirs, &terms);
        berth->is_audio = str_equal_nocase(ours->kind, STR("audio"));
        berth->is_due = theirs->direction == DIRECTION_BOTH && ours->direction == DIRECTION_BOTH;
        if (berth->is_audio)
            clocks = clocks_of(ours);
    }
    aim.is_another_party = is_another_party;
    retire_key(berth, &terms, is_another_party);
    channel_set(berth->channel, &terms, &aim, &clocks);
}

void anchor_steer(struct anchor *anchor, const struct site *site, const struct link *link,
                  const struct agreement *agreement, unsigned number)
{
    struct mooring *mooring = anchor->mooring;
    if (!mooring || (mooring->helmsman == anchor && anchor->steered_by == number))
        return;
    bool is_another_party = mooring->helmsman != anchor;
    mooring->helmsman = anchor;
    anchor->steered_by = number;

    for (size_t i = 0; i < SDP_MOST_STREAMS; i++) {
        struct berth *berth = mooring->berths[i];
        if (!berth)
            continue;
        mooring_collect(mooring, berth);
        steer_berth(berth, &(struct aiming){mooring->engine, site, link, berth->channel}, agreement,
                    i, is_another_party);
        note_terms(mooring, berth);
    }
}

bool anchor_is_steering(const struct anchor *anchor)
{
    return anchor && anchor->mooring && anchor->mooring->helmsman == anchor;
}

static struct channel *channel_of(const struct anchor *anchor, size_t index)
{
    const struct berth *berth = anchor->mooring ? anchor->mooring->berths[index] : NULL;
    return berth ? berth->channel : NULL;
}

void anchors_join(struct anchor *a, struct anchor *b)
{
    for (size_t i = 0; i < SDP_MOST_STREAMS; i++) {
        struct channel *of_a = channel_of(a, i);
        struct channel *of_b = channel_of(b, i);
        if (of_a && of_b)
            channels_join(of_a, of_b);
        else if (of_a || of_b)
            channel_part(of_a ? of_a : of_b);
    }
}

void anchor_part(struct anchor *anchor)
{
    for (size_t i = 0; anchor_is_steering(anchor) && i < SDP_MOST_STREAMS; i++)
        if (channel_of(anchor, i))
            channel_part(channel_of(anchor, i));
}

const char *anchor_media_name(const struct anchor *anchor)
{
    const char *name = NULL;
    for (size_t i = 0; i < SDP_MOST_STREAMS; i++) {
        enum handling handling =
            channel_of(anchor, i) ? channel_of(anchor, i)->handling : HANDLING_NONE;
        if (handling == HANDLING_CLEAR)
            return "rtp";
        name = handling == HANDLING_NONE ? name : "srtp";
    }
    return name;
}

uint64_t anchor_heard(const struct anchor *anchor)
{
    uint64_t heard = 0;
    for (size_t i = 0; i < SDP_MOST_STREAMS; i++)
        heard += channel_of(anchor, i) ? channel_heard(channel_of(anchor, i)) : 0;
    return heard;
}

void mooring_collect(struct mooring *mooring, struct berth *berth)
{
    struct figures figures = channel_take_figures(berth->channel);
    figures_add(&mooring->intake.figures, &figures);
    mooring->has_had_audio |= berth->is_audio && figures.packets > 0;
}

static void collect_all(struct mooring *mooring)
{
    for (size_t i = 0; i < SDP_MOST_STREAMS; i++)
        if (mooring->berths[i])
            mooring_collect(mooring, mooring->berths[i]);
}

void anchor_expect_audio(struct anchor *anchor)
{
    struct mooring *mooring = anchor->mooring;
    if (!mooring)
        return;
    collect_all(mooring);
    mooring->has_had_audio = mooring->was_owed_audio = false;
    mooring->intake.has_relayed_rtp = mooring->intake.has_relayed_srtp = false;
    for (size_t i = 0; anchor_is_steering(anchor) && i < SDP_MOST_STREAMS; i++)
        if (mooring->berths[i])
            note_terms(mooring, mooring->berths[i]);
}

struct intake anchor_take_intake(struct anchor *anchor)
{
    struct mooring *mooring = anchor->mooring;
    if (!mooring)
        return (struct intake){0};
    collect_all(mooring);
    struct intake intake = mooring->intake;
    intake.lacks_audio = mooring->was_owed_audio && !mooring->has_had_audio;
    mooring->intake = (struct intake){0};
    return intake;
}
