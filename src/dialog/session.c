#include "dialog/session.h"

#include <stdlib.h>

#include "sdp/sdp.h"

static void replace(char **kept, char *with)
{
    free(*kept);
    *kept = with;
}

void session_destroy(struct session *session)
{
    replace(&session->ours, NULL);
    replace(&session->theirs, NULL);
    replace(&session->stamped, NULL);
    replace(&session->offer, NULL);
}

void session_withdraw(struct session *session)
{
    replace(&session->offer, NULL);
    session->state = SESSION_STABLE;
}

static void take(struct session *session, struct str sdp, enum negotiation if_offer, char **senders,
                 char **receivers)
{
    if (!sdp.ptr || session->state == if_offer)
        return;
    if (session->state == SESSION_STABLE) {
        replace(&session->offer, str_dup(sdp));
        session->state = if_offer;
        return;
    }
    replace(senders, str_dup(sdp));
    replace(receivers, session->offer);
    session->offer = NULL;
    session->state = SESSION_STABLE;
}

void session_sent(struct session *session, struct str sdp)
{
    take(session, sdp, SESSION_OFFER_SENT, &session->ours, &session->theirs);
}

void session_received(struct session *session, struct str sdp)
{
    take(session, sdp, SESSION_OFFER_RECEIVED, &session->theirs, &session->ours);
}

void session_correct(struct session *session, struct str theirs)
{
    replace(&session->theirs, str_dup(theirs));
}

struct str session_stopgap_answer(struct session *session, struct random *random,
                                  struct buf *scratch)
{
    size_t mark = scratch->len;
    if (session->ours) {
        buf_put_text(scratch, session->ours);
    } else {
        sdp_put_idle_answer(scratch, str_from(session->offer), random_below(random, INT32_MAX));
        replace(&session->stamped, str_dup(buf_since(scratch, mark)));
    }
    return buf_since(scratch, mark);
}

void session_take_origin(struct session *session, struct str offer)
{
    if (!session->stamped && session->ours && !sdp_succeeds(offer, str_from(session->ours)))
        session->stamped = str_dup(str_from(session->ours));
}

void session_start_afresh(struct session *session)
{
    BUF_LOCAL(theirs, SIP_MAX_MESSAGE);
    sdp_put_off_hold(&theirs, str_from(session->theirs));
    if (session->theirs && !theirs.overflowed)
        session_correct(session, buf_str(&theirs));
    const char *latest = session->state == SESSION_OFFER_SENT ? session->offer : session->ours;
    if (!session->stamped && latest)
        session->stamped = str_dup(str_from(latest));
}

struct sip_content session_stamp(struct session *session, const struct sip_content *content,
                                 struct buf *scratch)
{
    struct str sdp = session->stamped ? sip_sdp_in(content) : STR_NONE;
    if (!sdp.ptr || sdp.ptr != content->body.ptr)
        return *content;

    size_t mark = scratch->len;
    sdp_put_continuing(scratch, sdp, str_from(session->stamped));
    replace(&session->stamped, str_dup(buf_since(scratch, mark)));
    return (struct sip_content){content->headers, buf_since(scratch, mark),
                                content->is_incomplete || scratch->overflowed};
}
