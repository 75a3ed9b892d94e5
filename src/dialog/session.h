/* Offer and answer on one leg (RFC 3264, RFC 6337). Its users say which bodies count. */
#ifndef LIMEN_DIALOG_SESSION_H
#define LIMEN_DIALOG_SESSION_H

#include "base/random.h"
#include "media/anchor.h"
#include "sip/body.h"

enum negotiation {
    SESSION_STABLE,
    SESSION_OFFER_SENT,
    SESSION_OFFER_RECEIVED,
};

/* Starts zeroed. Without memory a description is forgotten, which the next exchange mends. */
struct session {
    enum negotiation state;
    char *ours; /* as agreed */
    char *theirs;
    char *offer; /* that awaits its answer */

    /* Once we have had to speak for ourselves, all that follows must continue this one's o= line.
     * It is the latest that was sent, agreed or not. */
    char *stamped;

    bool is_in_doubt; /* they may have missed what we take to be agreed */
    char *preview;    /* their latest answer that came unreliably */
    char *codecs;     /* as route/edit.h writes them; NULL for any */

    /* If we relay its media */
    struct anchor *anchor; /* owned */
    bool has_signed_offer; /* the latest that it was sent went whole */
    char *told;            /* `ours`, as it was on the wire */

    unsigned exchanges; /* it rises whenever session_exchange() may have changed */
};

void session_destroy(struct session *session);

/* For one far end of a first INVITE. False without memory. */
MUST_CHECK bool session_fork(struct session *session, const struct session *senders);

/* Each is an offer, or the answer to the one that is open. An absent description is nothing. */
void session_sent(struct session *session, struct str sdp);
void session_received(struct session *session, struct str sdp);

void session_preview(struct session *session, struct str answer);

/* The open offer was refused, or never answered. */
void session_withdraw(struct session *session);

/* They have changed their mind without a new offer. */
void session_correct(struct session *session, struct str theirs);

/* An answer to the open offer when nobody else has one: what we last said, or else an idle one. */
struct str session_stopgap_answer(struct session *session, struct random *random,
                                  struct buf *scratch);

/* Prepares for an offer of our own making, which may not be the next version of what was agreed. */
void session_take_origin(struct session *session, struct str offer);

/* The party has a new partner: it is off the old one's hold, and must not see the origin change. */
void session_start_afresh(struct session *session);

/* False without memory. */
MUST_CHECK bool session_note_stamped(struct session *session, struct str sdp);

/* The description with the codecs that this leg may have. */
struct str session_with_codecs(const struct session *session, struct str sdp, struct buf *scratch);

/* What its anchor is to follow: what was agreed, or else the first offer and an early answer. */
struct sdp_pair session_exchange(const struct session *session);

/* In mid-call. Its party is then due a new offer. `anchor` may be NULL. */
void session_take_anchor(struct session *session, struct anchor *anchor);

/* Before it loses its anchor: our last offer counts as it was sent, so its party is due another. */
void session_recall_told(struct session *session);
void session_lose_anchor(struct session *session);

static inline bool session_awaits_anchoring(const struct session *session)
{
    return session->anchor && session->told && session->exchanges == 0;
}

#endif
