#include "sdp/codecs.h"

#include "base/glob.h"
#include "sdp/line.h"

enum {
    NAME_SIZE = 64
};

/* RFC 3551 section 6 */
static const struct codec assigned[] = {
    [0] = {STR_INIT("PCMU"), 8000},   [3] = {STR_INIT("GSM"), 8000},
    [4] = {STR_INIT("G723"), 8000},   [5] = {STR_INIT("DVI4"), 8000},
    [6] = {STR_INIT("DVI4"), 16000},  [7] = {STR_INIT("LPC"), 8000},
    [8] = {STR_INIT("PCMA"), 8000},   [9] = {STR_INIT("G722"), 8000},
    [10] = {STR_INIT("L16"), 44100},  [11] = {STR_INIT("L16"), 44100},
    [12] = {STR_INIT("QCELP"), 8000}, [13] = {STR_INIT("CN"), 8000},
    [14] = {STR_INIT("MPA"), 90000},  [15] = {STR_INIT("G728"), 8000},
    [18] = {STR_INIT("G729"), 8000},  [26] = {STR_INIT("JPEG"), 90000},
    [31] = {STR_INIT("H261"), 90000}, [32] = {STR_INIT("MPV"), 90000},
    [33] = {STR_INIT("MP2T"), 90000}, [34] = {STR_INIT("H263"), 90000},
};

bool codecs_next_type(struct str *formats, uint8_t *type)
{
    uint64_t number;
    if (!str_to_number(sdp_next_word(formats), PAYLOAD_TYPES - 1, &number))
        return false;
    *type = (uint8_t)number;
    return true;
}

void codecs_read(const struct sdp_stream *stream, struct codec codecs[PAYLOAD_TYPES])
{
    for (size_t type = 0; type < PAYLOAD_TYPES; type++)
        codecs[type] = type < COUNT_OF(assigned) ? assigned[type] : (struct codec){0};

    struct str rest = stream->lines;
    for (struct str value; sdp_next_attribute(&rest, STR("rtpmap"), &value);) {
        uint8_t type;
        uint64_t rate;
        if (!codecs_next_type(&value, &type))
            continue;
        codecs[type].name = str_trim(str_cut(&value, '/'));
        bool has_rate = str_to_number(str_cut(&value, '/'), UINT32_MAX, &rate);
        codecs[type].clock_rate = has_rate ? (uint32_t)rate : 0;
    }
}

bool codec_is_companion(const struct codec *codec)
{
    static const struct str names[] = {STR_INIT("telephone-event"), STR_INIT("CN"), STR_INIT("rtx"),
                                       STR_INIT("ulpfec")};
    for (size_t i = 0; i < COUNT_OF(names); i++)
        if (str_equal_nocase(codec->name, names[i]))
            return true;
    return false;
}

enum {
    LAST = UINT16_MAX - 1,
    DROPPED
};

/* Where the choice puts a codec. One that only drops keeps the rest. */
static uint16_t rank_of(const struct codec *codec, struct str choice)
{
    BUF_LOCAL(name, NAME_SIZE);
    buf_put_lower(&name, str_head(codec->name, NAME_SIZE));
    bool is_companion = codec_is_companion(codec);
    uint16_t rank = DROPPED;
    uint16_t kept = 0;
    for (struct str glob; (glob = sdp_next_word(&choice)).len > 0;) {
        bool drops = glob.ptr[0] == '!';
        bool fits = glob_matches(str_skip(glob, drops), buf_str(&name));
        if (drops && fits)
            return DROPPED;
        if (fits && rank == DROPPED)
            rank = kept;
        kept += !drops;
    }
    return is_companion ? LAST : kept == 0 ? 0 : rank;
}

/* A retransmission format goes with the one that it repairs (RFC 4588 section 8.1). */
static void drop_orphans(const struct sdp_stream *stream, uint16_t ranks[PAYLOAD_TYPES])
{
    struct str rest = stream->lines;
    for (struct str value; sdp_next_attribute(&rest, STR("fmtp"), &value);) {
        uint8_t type;
        uint8_t repaired;
        if (!codecs_next_type(&value, &type) ||
            !str_equal(str_trim(str_cut(&value, '=')), STR("apt")))
            continue;
        struct str number = str_cut(&value, ';');
        if (codecs_next_type(&number, &repaired) && ranks[repaired] == DROPPED)
            ranks[type] = DROPPED;
    }
}

/* Fills in `order`, and gives its length. */
static size_t choose(const struct sdp_stream *stream, struct str choice,
                     uint16_t ranks[PAYLOAD_TYPES], uint8_t order[PAYLOAD_TYPES])
{
    struct codec codecs[PAYLOAD_TYPES];
    codecs_read(stream, codecs);
    for (size_t type = 0; type < PAYLOAD_TYPES; type++)
        ranks[type] = rank_of(&codecs[type], choice);
    drop_orphans(stream, ranks);

    size_t count = 0;
    struct str formats = stream->formats;
    for (uint8_t type; codecs_next_type(&formats, &type);) {
        if (ranks[type] == DROPPED || memchr(order, type, count))
            continue;
        size_t at = count++;
        for (; at > 0 && ranks[order[at - 1]] > ranks[type]; at--)
            order[at] = order[at - 1];
        order[at] = type;
    }
    return count > 0 && ranks[order[0]] != LAST ? count : 0;
}

static bool is_about_a_format(const struct sdp_line *line, uint8_t *type)
{
    struct str value = line->value;
    return (str_equal_nocase(line->name, STR("rtpmap")) ||
            str_equal_nocase(line->name, STR("fmtp")) ||
            str_equal_nocase(line->name, STR("rtcp-fb"))) &&
           codecs_next_type(&value, type);
}

/* `ranks` is NULL to keep them all. */
static void put_lines(struct buf *out, struct str lines, const uint16_t *ranks)
{
    uint8_t type;
    for (struct sdp_line line; sdp_next_line(&lines, &line);)
        if (!ranks || !is_about_a_format(&line, &type) || ranks[type] != DROPPED)
            BUF_PUT(out, line.text, "\r\n");
}

static void put_stream(struct buf *out, const struct sdp_stream *stream, struct str choice)
{
    uint16_t ranks[PAYLOAD_TYPES];
    uint8_t order[PAYLOAD_TYPES];
    bool has_codecs = stream->port && stream->carriage == CARRIAGE_RTP;
    size_t count = has_codecs ? choose(stream, choice, ranks, order) : 0;

    BUF_PUT(out, "m=", stream->kind, " ", has_codecs && count == 0 ? 0U : stream->port, " ",
            stream->proto);
    for (size_t i = 0; i < count; i++)
        BUF_PUT(out, " ", order[i]);
    if (count == 0)
        BUF_PUT(out, " ", stream->formats);
    buf_put_text(out, "\r\n");
    put_lines(out, stream->lines, count > 0 ? ranks : NULL);
}

void codecs_put_chosen(struct buf *out, const struct sdp *sdp, struct str choice)
{
    put_lines(out, sdp->lines, NULL);
    for (size_t i = 0; i < sdp->count; i++)
        put_stream(out, &sdp->streams[i], choice);
}
