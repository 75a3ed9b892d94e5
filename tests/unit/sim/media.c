/* Offer and answer at a station (RFC 3264, RFC 6337). */
#include "base/bytes.h"
#include "sdp/line.h"
#include "sip/body.h"
#include "station.h"

void media_change(struct talk *talk, bool is_acceptable)
{
    talk->station->ports_used += 2;
    talk->media.wanted = talk->station->ports_used + !is_acceptable;
}

bool media_is_stable(const struct talk *talk)
{
    return !talk->media.our_offer && !talk->media.their_offer;
}

bool media_may_be_offered(const struct talk *talk)
{
    const struct incoming *incoming = &talk->incoming;
    return media_is_stable(talk) && (!talk->inviting || talk->has_their_sdp) &&
           (!incoming->txn || (incoming->reliable_port && !incoming->awaits_prack_of_sdp));
}

static uint64_t number_in(const struct sip_msg *msg, struct str start, size_t field)
{
    uint64_t number = 0;
    for (struct str rest = sip_sdp_of(msg); rest.len > 0;) {
        struct str line = str_cut(&rest, '\n');
        if (!str_starts_with(line, start))
            continue;
        for (; field > 0; field--)
            str_cut(&line, ' ');
        assert_true(str_to_number(str_cut(&line, ' '), UINT32_MAX, &number));
    }
    return number;
}

/* A relay changes the m= line, so an attribute has the port too. The border's idle answer has none.
 */
unsigned media_port_in(const struct sip_msg *msg)
{
    enum {
        IDLE_PORT = 9
    };
    uint64_t port = number_in(msg, STR("a=voice:"), 1);
    return port || !sip_sdp_of(msg).ptr ? (unsigned)port : IDLE_PORT;
}

/* RFC 3264 section 8 */
static void check_origin(struct talk *talk, const struct sip_msg *msg)
{
    struct media *media = &talk->media;
    uint64_t origin = number_in(msg, STR("o="), 1);
    uint64_t version = number_in(msg, STR("o="), 2);
    TALK_REQUIRE(talk, !media->last_heard || origin == media->origin, "the SDP's origin changed");
    struct str session = sip_sdp_of(msg);
    while (session.len > 0 && !str_starts_with(str_cut(&session, '\n'), STR("o=")))
        continue;
    uint64_t mark = bytes_fingerprint(session);
    TALK_REQUIRE(talk, !media->last_heard || version != media->version || mark == media->mark,
                 "the SDP changed and its version did not");
    TALK_REQUIRE(talk,
                 !rig_anchors(talk->station->medium->rig) ||
                     !sdp_text_has(sip_sdp_of(msg), STR("192.0.2.99")),
                 "the other end's address crossed");
    media->mark = mark;
    media->origin = origin;
    media->version = version;
    media->last_heard = media_port_in(msg);
}

void media_hear(struct talk *talk, const struct sip_msg *msg)
{
    struct media *media = &talk->media;
    unsigned port = media_port_in(msg);
    TALK_REQUIRE(talk, port, "an offer or answer is missing");
    TALK_REQUIRE(talk, !media->their_offer, "an offer came while another was open");
    check_origin(talk, msg);
    if (media->our_offer) {
        media->ours = media->our_offer;
        media->theirs = port;
        media->our_offer = 0;
    } else {
        media->their_offer = port;
    }
}

unsigned media_say(struct talk *talk)
{
    struct media *media = &talk->media;
    if (media->their_offer) {
        media->ours = media->wanted;
        media->theirs = media->their_offer;
        media->their_offer = 0;
    } else {
        media->our_offer = media->wanted;
    }
    return media->wanted;
}

void media_withdraw(struct talk *talk)
{
    struct media *media = &talk->media;
    media->our_offer = media->their_offer = 0;
    if (media->ours)
        media->wanted = media->ours;
}

struct sip_content media_content(const struct talk *talk, struct buf *headers, unsigned port)
{
    if (!port)
        return (struct sip_content){.headers = buf_str(headers)};
    buf_put_text(headers, "Content-Type: application/sdp\r\n");
    struct str lines = buf_str(headers);
    BUF_PUT(headers, "v=0\r\no=- ", talk->tag, " ", port, " IN IP4 192.0.2.99\r\ns=-\r\n",
            "c=IN IP4 192.0.2.99\r\nt=0 0\r\nm=audio ", port, " RTP/AVP 0\r\n");
    BUF_PUT(headers, "a=voice:of ", port, " alone\r\n");
    return (struct sip_content){.headers = lines, .body = buf_since(headers, lines.len)};
}
