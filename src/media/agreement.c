#include "media/agreement.h"

void agreement_read(struct agreement *agreement, struct sdp_pair exchange)
{
    /* One that is unsound has no streams, and so agrees to none. */
    (void)sdp_parse(exchange.theirs, &agreement->theirs);
    (void)sdp_parse(exchange.ours, &agreement->ours);
}

/* An answer has the tag of the key that it takes up (RFC 4568 section 5.1.2), or at least its
 * suite. */
static bool match_keys(const struct sdp_stream *theirs, const struct sdp_stream *ours,
                       struct stream_terms *terms)
{
    bool is_matched = false;
    struct sdes our_keys[SUITE_COUNT];
    size_t count = 0;
    for (struct str rest = ours->lines; count < SUITE_COUNT && sdes_next(&rest, &our_keys[count]);)
        count++;

    struct sdes their_key;
    for (struct str rest = theirs->lines; count > 0 && sdes_next(&rest, &their_key);) {
        for (const struct sdes *our_key = our_keys; our_key < our_keys + count; our_key++) {
            if (our_key->suite != their_key.suite || (is_matched && our_key->tag != their_key.tag))
                continue;
            terms->their_key = their_key;
            terms->our_key = *our_key;
            is_matched = true;
        }
    }
    /* Our own key sent back would have both directions use one keystream. */
    return is_matched && !sdes_same_key(&terms->their_key, &terms->our_key);
}

static bool is_end_to_end(const struct sdp_stream *stream)
{
    return stream->protection == PROTECTION_END_TO_END;
}

static bool are_compatible(const struct sdp_stream *a, const struct sdp_stream *b)
{
    return a && b && a->carriage == b->carriage && str_equal_nocase(a->kind, b->kind) &&
           is_end_to_end(a) == is_end_to_end(b);
}

struct stream_terms agreement_on(const struct agreement *agreement, size_t index)
{
    const struct sdp_stream *theirs = sdp_live_stream(&agreement->theirs, index);
    const struct sdp_stream *ours = sdp_live_stream(&agreement->ours, index);
    if (!are_compatible(theirs, ours))
        return (struct stream_terms){.handling = HANDLING_NONE};

    struct stream_terms terms = {.carriage = ours->carriage,
                                 .is_muxed = theirs->is_muxed && ours->is_muxed};
    bool may_be_clear =
        theirs->protection == PROTECTION_NONE ||
        (theirs->protection == PROTECTION_SDES_IF_ABLE && ours->protection == PROTECTION_NONE);
    if (is_end_to_end(ours))
        terms.handling = HANDLING_END_TO_END;
    else if (match_keys(theirs, ours, &terms))
        terms.handling = HANDLING_SDES;
    else if (may_be_clear)
        terms.handling = HANDLING_CLEAR;
    return terms;
}

struct plan plan_as_agreed(const struct agreement *agreement)
{
    struct plan plan = {0};
    for (size_t i = 0; i < agreement->ours.count; i++)
        plan.streams[i] = agreement_on(agreement, i).handling;
    return plan;
}

static enum handling handling_of_answer(struct srtp_terms terms, const struct sdp_stream *offered)
{
    struct sdes key;
    struct str lines = offered->lines;
    bool can_be_secure =
        !terms.refuses && offered->carriage == CARRIAGE_RTP && sdes_next(&lines, &key);
    if (is_end_to_end(offered))
        return terms.refuses ? HANDLING_NONE : HANDLING_END_TO_END;
    if (offered->protection == PROTECTION_SDES)
        return can_be_secure ? HANDLING_SDES : HANDLING_NONE;
    if (can_be_secure && (terms.demands || terms.prefers))
        return HANDLING_SDES;
    return terms.demands ? HANDLING_NONE : HANDLING_CLEAR;
}

static bool can_be_relayed(const struct sdp_stream *stream)
{
    return stream && stream->carriage != CARRIAGE_OTHER;
}

struct plan plan_for_answer(struct srtp_terms terms, const struct sdp *offer)
{
    struct plan plan = {0};
    for (size_t i = 0; i < offer->count; i++)
        if (can_be_relayed(sdp_live_stream(offer, i)))
            plan.streams[i] = handling_of_answer(terms, &offer->streams[i]);
    return plan;
}

/* As this stream has been, or else as the leg's others are. `otherwise` is for a leg with none. */
static bool is_used_to_srtp(const struct agreement *agreement, size_t index, bool otherwise)
{
    struct stream_terms own = agreement_on(agreement, index);
    if (own.handling != HANDLING_NONE && own.carriage == CARRIAGE_RTP)
        return own.handling != HANDLING_CLEAR;

    for (size_t i = 0; i < agreement->theirs.count; i++) {
        const struct sdp_stream *theirs = sdp_live_stream(&agreement->theirs, i);
        if (!theirs || theirs->carriage != CARRIAGE_RTP)
            continue;
        if (theirs->protection >= PROTECTION_SDES ||
            agreement_on(agreement, i).handling == HANDLING_SDES)
            return true;
        otherwise = false;
    }
    return otherwise;
}

static enum handling handling_of_offer(struct srtp_terms terms, const struct sdp_stream *source,
                                       bool wants_srtp)
{
    if (is_end_to_end(source))
        return terms.refuses ? HANDLING_NONE : HANDLING_END_TO_END;
    if (source->carriage == CARRIAGE_RTP && !terms.refuses && (terms.demands || wants_srtp))
        return HANDLING_SDES;
    return terms.demands ? HANDLING_NONE : HANDLING_CLEAR;
}

struct plan plan_for_offer(struct srtp_terms terms, const struct sdp *source,
                           const struct agreement *agreement, struct advice advice)
{
    struct plan plan = {0};
    for (size_t i = 0; i < source->count; i++) {
        const struct sdp_stream *stream = sdp_live_stream(source, i);
        if (!can_be_relayed(stream) || advice.declined >> i & 1)
            continue;
        bool would_follow = terms.prefers && stream->protection != PROTECTION_NONE;
        bool wants_srtp = (would_follow && advice.newly_secure >> i & 1) ||
                          is_used_to_srtp(agreement, i, would_follow);
        plan.streams[i] = handling_of_offer(terms, stream, wants_srtp);
    }
    return plan;
}

void plan_limit(struct plan *plan, const struct sdp *offer, const struct sdp *source)
{
    for (size_t i = 0; i < offer->count; i++)
        if (!are_compatible(sdp_live_stream(offer, i), sdp_live_stream(source, i)))
            plan->streams[i] = HANDLING_NONE;
}

struct secrecy plan_secrecy(const struct plan *plan, const struct sdp *sdp)
{
    struct secrecy secrecy = {0};
    for (size_t i = 0; i < SDP_MOST_STREAMS; i++) {
        secrecy.clear |= (plan->streams[i] == HANDLING_CLEAR) << i;
        secrecy.secure |= (plan->streams[i] >= HANDLING_SDES) << i;
        secrecy.shows_keys |= plan->streams[i] == HANDLING_SDES;
    }
    secrecy_find_replaced(&secrecy, sdp);
    return secrecy;
}
