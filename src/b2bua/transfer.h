/* A transfer that we carry out ourselves (RFC 5589), so that the transferee sees only a re-INVITE.
 * The call goes on until the target has answered. A transfer frees itself. */
#ifndef LIMEN_B2BUA_TRANSFER_H
#define LIMEN_B2BUA_TRANSFER_H

#include "b2bua/call.h"
#include "sip/reference.h"

/* The reply has no status if it has taken over the REFER's transaction. */
struct sip_reply transfer_start(struct call *call, struct leg *transferor, struct server_txn *txn,
                                const struct inbound *refer, const struct refer_to *to);

/* A SUBSCRIBE to the event refer. False if it is not for this transfer. */
bool transfer_takes_subscribe(struct transfer *transfer, const struct leg *from,
                              struct server_txn *txn);

/* The call's transferor has hung up. True if the transfer has taken the call over, to go on. */
bool transfer_survives(struct transfer *transfer, const struct leg *ended);

/* Its call is ending. */
void transfer_abandon(struct transfer *transfer);

void transfers_abandon_all(struct b2bua *b2bua);

#endif
