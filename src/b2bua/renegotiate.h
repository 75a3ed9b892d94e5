/* Changes to a call's session. An offer crosses if the other leg can take it, and is answered here
 * if not. Either way each leg ends up with the other's latest SDP, since the two are compared
 * whenever they come to rest, and one that is behind is sent a new offer. */
#ifndef LIMEN_B2BUA_RENEGOTIATE_H
#define LIMEN_B2BUA_RENEGOTIATE_H

#include "b2bua/call.h"

/* Each takes over the transaction: of a re-INVITE, and of an UPDATE or PRACK with an offer. */
void renegotiate_by_invite(struct call *call, struct leg *from, struct server_txn *txn);
void renegotiate_by_offer(struct call *call, struct leg *from, struct server_txn *txn);

void renegotiate_if_apart(struct call *call);
bool renegotiate_is_in_step(const struct call *call);

/* For parties who have just been joined. If they cannot be brought to agree, the call ends. */
void renegotiate_afresh(struct call *call);

/* Leaves each leg to finish what is in passage by itself, as the call is taken apart. */
void renegotiate_let_go(struct call *call);

/* Answers what is in passage, as the call ends (RFC 3261 section 15.1.2). */
void renegotiate_stop(struct call *call);

#endif
