#include "dialog/session.h"

#include <stdlib.h>

#include "sdp/codecs.h"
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
    replace(&session->preview, NULL);
    replace(&session->codecs, NULL);
    replace(&session->told, NULL);
    anchor_free(session->anchor);
    session->anchor = NULL;
}

static char *copy_of(const char *text)
{
    return text ? str_dup(str_from(text)) : NULL;
}

bool session_fork(struct session *session, const struct session *senders)
{
    session_sent(session, str_from(senders->offer));
    session->stamped = copy_of(senders->stamped);
    session->codecs = copy_of(senders->codecs);
    session->anchor = senders->anchor ? anchor_fork(senders->anchor) : NULL;
    return !session->stamped == !senders->stamped && !session->codecs == !senders->codecs &&
           !session->anchor == !senders->anchor;
}

void session_withdraw(struct session *session)
{
    session->exchanges += session->state != SESSION_STABLE && !session_awaits_anchoring(session);
    replace(&session->preview, NULL);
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
    replace(&session->preview, NULL);
    replace(&session->told, session->anchor ? copy_of(session->stamped) : NULL);
    session->offer = NULL;
    session->state = SESSION_STABLE;
    session->is_in_doubt = false;
    session->exchanges++;
}

void session_sent(struct session *session, struct str sdp)
{
    take(session, sdp, SESSION_OFFER_SENT, &session->ours, &session->theirs);
}

void session_received(struct session *session, struct str sdp)
{
    take(session, sdp, SESSION_OFFER_RECEIVED, &session->theirs, &session->ours);
}

void session_preview(struct session *session, struct str answer)
{
    session->exchanges += !session->told && !str_equal(answer, str_from(session->preview));
    replace(&session->preview, str_dup(answer));
}

void session_correct(struct session *session, struct str theirs)
{
    session->exchanges += !session_awaits_anchoring(session);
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
        if (!session->anchor)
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

bool session_note_stamped(struct session *session, struct str sdp)
{
    char *copy = str_dup(sdp);
    if (!copy)
        return false;
    session->exchanges += !session->told && session->state == SESSION_OFFER_RECEIVED &&
                          !str_equal(sdp, str_from(session->stamped));
    replace(&session->stamped, copy);
    return true;
}

struct str session_with_codecs(const struct session *session, struct str sdp, struct buf *scratch)
{
    struct sdp parsed;
    for (struct str lists = str_from(session->codecs); lists.len > 0 && !sdp_parse(sdp, &parsed);) {
        size_t mark = scratch->len;
        codecs_put_chosen(scratch, &parsed, str_cut(&lists, ';'));
        sdp = buf_since(scratch, mark);
    }
    return sdp;
}

struct sdp_pair session_exchange(const struct session *session)
{
    const char *theirs = session->told                              ? session->theirs
                         : session->state == SESSION_OFFER_RECEIVED ? session->offer
                                                                    : session->preview;
    const char *ours = session->told ? session->told : session->stamped;
    if (!theirs || !ours || session_awaits_anchoring(session))
        return (struct sdp_pair){0};
    return (struct sdp_pair){str_from(theirs), str_from(ours)};
}

/* What it was told has another party's address and key, so it says only how this leg likes things.
 */
void session_take_anchor(struct session *session, struct anchor *anchor)
{
    session->anchor = anchor;
    session->exchanges = 0;
    replace(&session->told, copy_of(session->ours));
}

void session_recall_told(struct session *session)
{
    if (session->anchor && session->state == SESSION_OFFER_SENT)
        replace(&session->offer, copy_of(session->stamped));
    else if (session->anchor)
        replace(&session->ours, copy_of(session->told));
}

void session_lose_anchor(struct session *session)
{
    anchor_free(session->anchor);
    session->anchor = NULL;
    session->has_signed_offer = false;
    replace(&session->told, NULL);
}
