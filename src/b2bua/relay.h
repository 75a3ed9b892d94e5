/* A request other than INVITE on its way across, and its final response on the way back. */
#ifndef LIMEN_B2BUA_RELAY_H
#define LIMEN_B2BUA_RELAY_H

#include "b2bua/branch.h"

/* Outside a dialog. A SUBSCRIBE or REFER leaves a subscription behind. */
extern const struct search_ops relay_ops;

/* Inside one. It takes over the transaction, and does not mind if the legs are released first. */
void relay_between(struct b2bua *b2bua, struct server_txn *txn, const struct leg *from,
                   struct leg *to);

/* The same, for one that has been made ready to cross. */
void relay_request(struct b2bua *b2bua, struct server_txn *txn, const struct leg *from,
                   struct leg *to, const struct outgoing *request);

#endif
