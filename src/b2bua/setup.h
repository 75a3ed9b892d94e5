/* A call from its INVITE to its final response: it rings every target, and lets the first answer
 * win. A setup takes over the caller's transaction, and frees itself when that is answered. */
#ifndef LIMEN_B2BUA_SETUP_H
#define LIMEN_B2BUA_SETUP_H

#include "b2bua/b2bua.h"
#include "route/plan.h"

void setup_start(struct b2bua *b2bua, struct server_txn *invite, const struct link *caller,
                 const struct plan *plan, const struct verdict *verdict);

void setups_fail_all(struct b2bua *b2bua);

#endif
