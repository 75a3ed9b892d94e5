/* Their INVITE on one leg, from its arrival to their ACK: reliable provisional responses (RFC
 * 3262), and the 2xx that is repeated until it is acknowledged (RFC 3261 section 13.3.1.4).
 *
 * Several early legs may share one transaction. It stays their owner's, until a 2xx is given to
 * one. */
#ifndef LIMEN_DIALOG_INVITED_H
#define LIMEN_DIALOG_INVITED_H

#include "dialog/leg.h"

MUST_CHECK bool invited_begin(struct leg *leg, struct server_txn *invite);

/* Whether the INVITE's offer or answer has yet to be sent in a way that counts. */
bool invited_lacks_sdp(const struct leg *leg);

/* Whether an offer or answer of ours is in a response that they have not acknowledged. */
bool invited_awaits_prack(const struct leg *leg);

/* A provisional response is reliable if they require it, or if it `was_reliable` and they support
 * it. A final one gives the transaction up. False if a 2xx had to become a 500. */
bool invited_respond(struct leg *leg, const struct sip_reply *reply, bool was_reliable);

/* For the other parts of the leg */

void invited_receive_ack(struct leg *leg, const struct sip_msg *ack);
void invited_receive_prack(struct leg *leg, struct server_txn *txn, const struct sip_msg *prack);

/* Sends nothing more, except a 2xx that is already out. One that is held back becomes 487. */
void invited_abandon(struct leg *leg);
void invited_forget(struct leg *leg);

#endif
