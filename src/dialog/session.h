/* Offer and answer on one leg (RFC 3264, RFC 6337). Its users say which bodies count. */
#ifndef LIMEN_DIALOG_SESSION_H
#define LIMEN_DIALOG_SESSION_H

#include "base/random.h"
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
};

void session_destroy(struct session *session);

/* Each is an offer, or the answer to the one that is open. An absent description is nothing. */
void session_sent(struct session *session, struct str sdp);
void session_received(struct session *session, struct str sdp);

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

/* The content as it must be sent on this leg. */
struct sip_content session_stamp(struct session *session, const struct sip_content *content,
                                 struct buf *scratch);

#endif
