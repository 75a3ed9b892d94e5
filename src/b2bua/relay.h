/* A request other than INVITE on its way across, and its final response on the way back. A relay
 * takes over the server transaction, owns itself, and does not mind if its call ends first. */
#ifndef LIMEN_B2BUA_RELAY_H
#define LIMEN_B2BUA_RELAY_H

#include "b2bua/b2bua.h"
#include "route/plan.h"

/* Outside a dialog, to all the targets at once. */
void relay_to_targets(struct b2bua *b2bua, struct server_txn *txn, const struct link *from,
                      const struct plan *plan);

void relay_between(struct b2bua *b2bua, struct server_txn *txn, const struct leg *from,
                   struct leg *to);

#endif
