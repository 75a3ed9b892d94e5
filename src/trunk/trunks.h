/* A trunk for each peer that needs looking after: one with a name to follow in DNS, a health check
 * or a registration. */
#ifndef LIMEN_TRUNK_TRUNKS_H
#define LIMEN_TRUNK_TRUNKS_H

#include "dialog/agent.h"
#include "route/router.h"

struct trunks {
    struct router *router;
    struct agent *agent;
    struct list all;
};

void trunks_init(struct trunks *trunks, struct router *router, struct agent *agent);

/* Brings them in line with the site in force. The trunk of a peer that has not changed goes on. */
void trunks_update(struct trunks *trunks);

/* For when the addresses that this node holds have changed. */
void trunks_restart(struct trunks *trunks);

void trunks_connection_closed(struct trunks *trunks, uint64_t connection);
bool trunks_is_registered(const struct trunks *trunks, const struct peer *peer);
void trunks_destroy(struct trunks *trunks);

#endif
