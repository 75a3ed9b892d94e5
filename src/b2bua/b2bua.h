/* The back-to-back user agent: it ends each request on one side and makes a new one on the other.
 */
#ifndef LIMEN_B2BUA_B2BUA_H
#define LIMEN_B2BUA_B2BUA_H

#include "dialog/leg.h"
#include "route/search.h"

struct b2bua {
    struct router *router;
    struct agent *agent;
    struct searches searches; /* requests that have not been answered */
    struct list calls;
    struct list dormant;    /* b2bua/dormant.h */
    struct table bookmarks; /* of those, by tag */
    struct list subscriptions;
    struct list transfers;
    struct list introductions;
    struct list dismissed; /* b2bua/half.h */
};

MUST_CHECK bool b2bua_init(struct b2bua *b2bua, struct router *router, struct agent *agent);

/* Before the keeper's last write: what relayed media has changed unseen is to be saved too. */
void b2bua_prepare_to_stop(struct b2bua *b2bua);

/* Ends all that is left. */
void b2bua_destroy(struct b2bua *b2bua);

/* Carries out `bridge` for a request outside any dialog. Takes over its transaction. */
void b2bua_bridge(struct b2bua *b2bua, struct server_txn *txn, struct inbound *inbound,
                  const struct verdict *verdict);

#endif
