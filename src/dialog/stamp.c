#include "dialog/stamp.h"

#include "media/portrait.h"
#include "sdp/sdp.h"
#include "sip/body.h"

static struct str portray(struct leg *leg, struct str source, struct buf *out)
{
    const struct session *session = &leg->session;
    struct sitting sitting = {
        .source = source,
        .offer = session->state == SESSION_OFFER_RECEIVED ? str_from(session->offer) : STR_NONE,
        .agreed = {str_from(session->theirs), str_from(session->told)},
        .hides_keys = guard_hides_keys(&leg->link.guard, flow_transport(&leg->link.flow))};
    size_t mark = out->len;
    portrait_put(out, session->anchor, &sitting);
    return buf_since(out, mark);
}

/* Apart from leg_stamp(), since each page of a stack frame is probed on entry, used or not. */
static struct sip_content rewrite(struct leg *leg, const struct sip_content *content,
                                  struct buf *scratch)
{
    struct session *session = &leg->session;
    struct sip_body body = sip_body_of(content);
    if (!body.sdp.ptr || body.is_sealed)
        return *content;

    BUF_LOCAL(drafts, 3 * SIP_MAX_MESSAGE);
    struct str sdp = session_with_codecs(session, body.sdp, &drafts);
    if (session->anchor)
        sdp = portray(leg, sdp, &drafts);
    if (session->stamped) {
        size_t mark = drafts.len;
        sdp_put_continuing(&drafts, sdp, str_from(session->stamped));
        sdp = buf_since(&drafts, mark);
    }

    struct sip_content stamped = sip_replace_sdp(content, sdp, scratch);
    stamped.is_incomplete |= drafts.overflowed || !session_note_stamped(session, sdp);
    return stamped;
}

struct sip_content leg_stamp(struct leg *leg, const struct sip_content *content,
                             struct buf *scratch)
{
    const struct session *session = &leg->session;
    bool is_ours_to_write = session->anchor || session->codecs || session->stamped;
    return is_ours_to_write ? rewrite(leg, content, scratch) : *content;
}

struct sip_content leg_stamp_again(struct leg *leg, const struct sip_content *content,
                                   struct buf *scratch)
{
    const struct session *session = &leg->session;
    return session->anchor && session->told
               ? sip_replace_sdp(content, str_from(session->told), scratch)
               : leg_stamp(leg, content, scratch);
}
