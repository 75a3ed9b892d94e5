/* A change or refresh of the session that has one outcome, by UPDATE (RFC 3311) or, for a far end
 * that lacks it, by a re-INVITE that is acknowledged at once. A leg has one at a time. */
#ifndef LIMEN_DIALOG_OFFER_H
#define LIMEN_DIALOG_OFFER_H

#include "dialog/request.h"

/* `response` is NULL for a time-out or a transport error. */
typedef void offer_handler(void *owner, unsigned status, const struct sip_msg *response);

/* The content may have SDP; a re-INVITE without any repeats what we last said. False if it could
 * not be sent. */
MUST_CHECK bool offer_send(struct leg *leg, bool as_update, const struct sip_content *content,
                           offer_handler *handler, void *owner);

/* If the leg's offer is this owner's, it goes on, and its handler is not called. */
void offer_disown(struct leg *leg, const void *owner);

/* Its handler is not called. */
void offer_abandon(struct leg *leg);

/* The same, but a fork that still rings may get a new owner, and so needs the answer. */
void offer_release(struct leg *leg);

#endif
