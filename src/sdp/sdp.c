#include "sdp/sdp.h"

#include "sdp/line.h"

static struct str next_line(struct str *rest)
{
    struct str line = str_cut(rest, '\n');
    line.len -= line.len > 0 && line.ptr[line.len - 1] == '\r';
    return line;
}

static bool is_origin(struct str line)
{
    return str_starts_with(line, STR("o="));
}

bool sdp_same_session(struct str a, struct str b)
{
    if (str_equal(a, b))
        return true;
    while (a.len > 0 || b.len > 0) {
        struct str from_a = next_line(&a);
        struct str from_b = next_line(&b);
        if (!str_equal(from_a, from_b) && !(is_origin(from_a) && is_origin(from_b)))
            return false;
    }
    return true;
}

struct origin {
    struct str user; /* with its "o=" */
    struct str id;
    uint64_t version;
    struct str address;
};

static struct origin origin_of(struct str sdp)
{
    struct origin origin = {STR("o=-"), STR("0"), 0, STR("IN IP4 0.0.0.0")};
    struct str line = next_line(&sdp);
    while (!is_origin(line) && sdp.len > 0)
        line = next_line(&sdp);
    if (!is_origin(line))
        return origin;
    origin.user = str_cut(&line, ' ');
    origin.id = str_cut(&line, ' ');
    if (!str_to_number(str_cut(&line, ' '), INT64_MAX, &origin.version))
        origin.version = 0;
    origin.address = line;
    return origin;
}

bool sdp_succeeds(struct str sdp, struct str earlier)
{
    struct origin now = origin_of(sdp);
    struct origin then = origin_of(earlier);
    return str_equal(now.user, then.user) && str_equal(now.id, then.id) &&
           str_equal(now.address, then.address) && now.version > then.version;
}

void sdp_put_continuing(struct buf *out, struct str sdp, struct str earlier)
{
    struct origin origin = origin_of(earlier);
    origin.version += !sdp_same_session(sdp, earlier);
    while (sdp.len > 0) {
        struct str line = next_line(&sdp);
        if (is_origin(line))
            BUF_PUT(out, origin.user, " ", origin.id, " ", origin.version, " ", origin.address,
                    "\r\n");
        else
            BUF_PUT(out, line, "\r\n");
    }
}

void sdp_put_off_hold(struct buf *out, struct str sdp)
{
    while (sdp.len > 0) {
        struct str line = next_line(&sdp);
        bool is_held = str_equal(line, STR("a=recvonly")) || str_equal(line, STR("a=inactive"));
        BUF_PUT(out, is_held ? STR("a=sendrecv") : line, "\r\n");
    }
}

/* A secure stream would need a key, so it is declined with port 0 (RFC 3264 section 6). */
static void put_idle_stream(struct buf *out, struct str line)
{
    struct str media = sdp_next_word(&line);
    struct str port = sdp_next_word(&line);
    uint64_t number;
    bool is_live = str_to_number(str_cut(&port, '/'), UINT16_MAX, &number) && number > 0;
    line = str_trim(line);
    bool is_plain = str_starts_with(line, STR("RTP/AVP"));
    BUF_PUT(out, "m=", media, is_plain && is_live ? " 9 " : " 0 ", line, "\r\na=inactive\r\n");
}

void sdp_put_idle_answer(struct buf *out, struct str offer, uint32_t id)
{
    BUF_PUT(out, "v=0\r\no=- ", id, " 1 IN IP4 0.0.0.0\r\ns=-\r\nc=IN IP4 0.0.0.0\r\nt=0 0\r\n");
    for (struct sdp_line line; sdp_next_line(&offer, &line);) {
        if (line.type == 'm')
            put_idle_stream(out, line.value);
        else if (str_equal(line.name, STR("rtpmap")) || str_equal(line.name, STR("fmtp")))
            BUF_PUT(out, line.text, "\r\n");
    }
}
