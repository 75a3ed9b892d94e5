#include "media/portrait.h"

#include "base/bytes.h"
#include "media/mooring.h"
#include "sdp/line.h"

struct portrait {
    struct buf *out;
    struct anchor *anchor;
    struct sdp source;
    struct sdp offer;
    struct agreement agreed;
    struct plan plan;
    bool is_answer;
};

static bool is_among(struct str name, const char *const names[], size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (str_equal_nocase(name, str_from(names[i])))
            return true;
    return false;
}

/* Of ICE, of other addresses and profiles that might be used, and of what each leg has its own. */
static bool is_about_transport(struct str name)
{
    static const char *const names[] = {"candidate",
                                        "remote-candidates",
                                        "end-of-candidates",
                                        "altc",
                                        "alt",
                                        "source-filter",
                                        "bundle-only",
                                        "acap",
                                        "tcap",
                                        "pcfg",
                                        "acfg",
                                        "ccap",
                                        "crypto",
                                        "rtcp",
                                        "rtcp-mux"};
    return is_among(name, names, COUNT_OF(names)) ||
           str_equal_nocase(str_head(name, 4), STR("ice-"));
}

static bool is_about_keying(struct str name)
{
    static const char *const names[] = {"fingerprint", "setup",    "connection",
                                        "tls-id",      "key-mgmt", "rtcp-mux-only"};
    return is_among(name, names, COUNT_OF(names));
}

static bool names_host(struct str text, struct str host)
{
    return (str_contains(host, '.') || str_contains(host, ':')) && sdp_text_has(text, host);
}

static bool reveals(const struct sdp *source, struct str text)
{
    bool is_named = names_host(text, source->origin_host);
    for (size_t i = 0; i < source->count; i++)
        is_named |= names_host(text, source->streams[i].host);
    return is_named || addr_appears_in(text) || sdes_appears_in(text);
}

static bool crosses(const struct portrait *portrait, const struct sdp_line *line,
                    enum handling handling)
{
    enum direction direction;
    struct str value = line->value;
    if (is_about_transport(line->name) || direction_parse(line->name, &direction) ||
        (is_about_keying(line->name) && handling != HANDLING_END_TO_END) ||
        (str_equal_nocase(line->name, STR("zrtp-hash")) && handling != HANDLING_CLEAR))
        return false;
    if (str_equal_nocase(line->name, STR("group")) &&
        str_equal_nocase(sdp_next_word(&value), STR("BUNDLE")))
        return false; /* each stream has its own port */
    return !reveals(&portrait->source, line->text);
}

/* Those of these types. Returns how many. */
static size_t put_lines(const struct portrait *portrait, struct str lines, const char *types,
                        enum handling handling)
{
    size_t count = 0;
    for (struct sdp_line line; sdp_next_line(&lines, &line);) {
        if (!strchr(types, line.type) || !crosses(portrait, &line, handling))
            continue;
        BUF_PUT(portrait->out, line.text, "\r\n");
        count++;
    }
    return count;
}

static void put_address(const struct portrait *portrait)
{
    struct str host = str_from(portrait->anchor->host);
    const struct mooring *mooring = portrait->anchor->mooring;
    bool is_v6 = str_contains(host, ':') || (mooring && mooring->local.family == AF_INET6);
    BUF_PUT(portrait->out, is_v6 ? "IN IP6 " : "IN IP4 ", host, "\r\n");
}

/* In the order of RFC 8866 section 5. */
static void put_session(const struct portrait *portrait)
{
    struct buf *out = portrait->out;
    struct str lines = portrait->source.lines;
    enum handling handling = HANDLING_NONE;
    for (size_t i = 0; i < SDP_MOST_STREAMS; i++)
        handling = portrait->plan.streams[i] > handling ? portrait->plan.streams[i] : handling;

    BUF_PUT(out, "v=0\r\no=- ", portrait->anchor->session_id, " 1 ");
    put_address(portrait);
    buf_put_text(out, "s=-\r\nc=");
    put_address(portrait);
    put_lines(portrait, lines, "b", handling);
    if (put_lines(portrait, lines, "t", handling) == 0)
        buf_put_text(out, "t=0 0\r\n");
    put_lines(portrait, lines, "a", handling);
}

static void draw_key(const struct mooring *mooring, struct berth *berth, enum suite suite)
{
    struct random *random = &engine_runtime(mooring->engine)->random;
    for (size_t at = 0; at < SDES_KEY_SIZE; at += sizeof(uint16_t)) {
        uint16_t bits = (uint16_t)random_next(random);
        memcpy(&berth->keys[suite][at], &bits, sizeof bits);
    }
    berth->has_key[suite] = true;
}

static void put_key(const struct portrait *portrait, size_t index, uint32_t tag, enum suite suite)
{
    struct mooring *mooring = portrait->anchor->mooring;
    struct berth *berth = mooring->berths[index];
    struct sdes key = {.tag = tag, .suite = suite};
    if (!berth->has_key[suite])
        draw_key(mooring, berth, suite);
    memcpy(key.key, berth->keys[suite], sizeof key.key);
    sdes_put_line(portrait->out, &key);
}

/* A new address with a new key may be another device, which cannot know our rollover counter (RFC
 * 4568 section 7.1.4). The same answer may go twice, in a 183 and a 200. */
static void rekey_for_newcomer(const struct portrait *portrait, size_t index,
                               const struct sdes *offered)
{
    struct mooring *mooring = portrait->anchor->mooring;
    struct berth *berth = mooring->berths[index];
    struct stream_terms before = agreement_on(&portrait->agreed, index);
    uint64_t mark =
        bytes_fingerprint((struct str){(const char *)offered->key, sizeof offered->key});
    if (before.handling != HANDLING_SDES || sdes_same_key(&before.their_key, offered) ||
        addr_equal(&portrait->agreed.theirs.streams[index].rtp,
                   &portrait->offer.streams[index].rtp) ||
        mooring_is_shared(mooring) || berth->rekeyed_for == mark)
        return;
    berth->rekeyed_for = mark;
    memset(berth->has_key, 0, sizeof berth->has_key);
}

static void put_answering_key(const struct portrait *portrait, size_t index)
{
    struct sdes offered;
    struct sdes each;
    struct stream_terms before = agreement_on(&portrait->agreed, index);
    struct str lines = portrait->offer.streams[index].lines;
    if (!sdes_next(&lines, &offered))
        return;
    while (before.handling == HANDLING_SDES && offered.suite != before.our_key.suite &&
           sdes_next(&lines, &each))
        offered = each.suite == before.our_key.suite ? each : offered;
    rekey_for_newcomer(portrait, index, &offered);
    put_key(portrait, index, offered.tag, offered.suite);
}

/* The one in use; or else the other party's favourite, and then ours. */
static void put_offered_keys(const struct portrait *portrait, size_t index)
{
    struct stream_terms before = agreement_on(&portrait->agreed, index);
    if (before.handling == HANDLING_SDES) {
        put_key(portrait, index, before.our_key.tag, before.our_key.suite);
        return;
    }
    struct sdes theirs;
    struct str lines = portrait->source.streams[index].lines;
    enum suite first = sdes_next(&lines, &theirs) ? theirs.suite : 0;
    uint32_t tag = 1;
    put_key(portrait, index, tag++, first);
    for (enum suite suite = 0; suite < SUITES_OFFERED; suite++)
        if (suite != first)
            put_key(portrait, index, tag++, suite);
}

/* An answer has the profile of its offer (RFC 3264 section 6), and a leg keeps the one it has. */
static struct str proto_for(const struct portrait *portrait, size_t index)
{
    const struct sdp_stream *source = &portrait->source.streams[index];
    enum handling handling = portrait->plan.streams[index];
    struct stream_terms before = agreement_on(&portrait->agreed, index);
    if (portrait->is_answer)
        return portrait->offer.streams[index].proto;
    if (handling == HANDLING_END_TO_END || source->carriage != CARRIAGE_RTP)
        return source->proto;
    if (before.handling == handling && before.carriage == CARRIAGE_RTP)
        return portrait->agreed.theirs.streams[index].proto;

    bool has_feedback = ascii_lower(source->proto.ptr[source->proto.len - 1]) == 'f';
    struct str proto = handling == HANDLING_SDES ? STR("RTP/SAVPF") : STR("RTP/AVPF");
    return str_head(proto, proto.len - !has_feedback);
}

/* Each leg has its own say, but with DTLS the two ends must see the same sockets. */
static bool is_muxed(const struct portrait *portrait, size_t index)
{
    bool of_source = portrait->source.streams[index].is_muxed;
    struct stream_terms before = agreement_on(&portrait->agreed, index);
    if (portrait->plan.streams[index] == HANDLING_END_TO_END)
        return of_source;
    if (portrait->is_answer)
        return portrait->offer.streams[index].is_muxed;
    return before.handling != HANDLING_NONE && before.carriage == CARRIAGE_RTP ? before.is_muxed
                                                                               : of_source;
}

static void put_stream(const struct portrait *portrait, size_t index)
{
    struct buf *out = portrait->out;
    const struct sdp_stream *source = &portrait->source.streams[index];
    enum handling handling = portrait->plan.streams[index];
    BUF_PUT(out, "m=", source->kind, " ",
            portrait->anchor->mooring->berths[index]->channel->local.port, " ",
            proto_for(portrait, index), " ", source->formats, "\r\n");
    put_lines(portrait, source->lines, "b", handling);
    put_lines(portrait, source->lines, "a", handling);
    if (source->carriage == CARRIAGE_RTP && is_muxed(portrait, index))
        buf_put_text(out, "a=rtcp-mux\r\n");
    if (source->carriage == CARRIAGE_RTP || source->direction != DIRECTION_BOTH)
        BUF_PUT(out, "a=", direction_name(source->direction), "\r\n");
    if (handling == HANDLING_SDES)
        (portrait->is_answer ? put_answering_key : put_offered_keys)(portrait, index);
}

/* It keeps its place, and its name (RFC 3264 section 8.2, RFC 5888 section 9.1). */
static void put_declined(const struct portrait *portrait, size_t index)
{
    const struct sdp *model = portrait->is_answer              ? &portrait->offer
                              : index < portrait->source.count ? &portrait->source
                                                               : &portrait->agreed.ours;
    const struct sdp_stream *stream = &model->streams[index];
    struct str formats = stream->formats;
    struct str format = sdp_next_word(&formats);
    struct str lines = stream->lines;
    struct str mid;
    BUF_PUT(portrait->out, "m=", stream->kind, " 0 ", stream->proto, " ",
            format.len ? format : STR("0"), "\r\n");
    if (sdp_next_attribute(&lines, STR("mid"), &mid) && !addr_appears_in(mid))
        BUF_PUT(portrait->out, "a=mid:", mid, "\r\n");
}

/* Returns how many streams there are to write. */
static size_t make_plan(struct portrait *portrait, bool hides_keys)
{
    struct anchor *anchor = portrait->anchor;
    struct plan *plan = &portrait->plan;
    size_t count = portrait->offer.count;
    if (portrait->is_answer) {
        *plan = plan_for_answer(anchor->terms, &portrait->offer);
        plan_limit(plan, &portrait->offer, &portrait->source);
    } else {
        *plan = plan_for_offer(anchor->terms, &portrait->source, &portrait->agreed, anchor->advice);
        count = portrait->source.count > portrait->agreed.ours.count ? portrait->source.count
                                                                     : portrait->agreed.ours.count;
    }
    anchor->advice = (struct advice){0};

    for (size_t i = 0; i < count; i++)
        if (plan->streams[i] != HANDLING_NONE &&
            ((hides_keys && plan->streams[i] == HANDLING_SDES) ||
             !anchor_reserve(anchor, (stream_set)(1 << i))))
            plan->streams[i] = HANDLING_NONE;
    return count;
}

void portrait_put(struct buf *out, struct anchor *anchor, const struct sitting *sitting)
{
    struct portrait portrait = {
        .out = out, .anchor = anchor, .is_answer = sitting->offer.ptr != NULL};
    (void)sdp_parse(sitting->source, &portrait.source); /* if unsound, it has no streams */
    (void)sdp_parse(sitting->offer, &portrait.offer);
    agreement_read(&portrait.agreed, sitting->agreed);

    size_t count = make_plan(&portrait, sitting->hides_keys);
    put_session(&portrait);
    for (size_t i = 0; i < count; i++)
        (portrait.plan.streams[i] == HANDLING_NONE ? put_declined : put_stream)(&portrait, i);
}
