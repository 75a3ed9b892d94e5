/* The registrar (RFC 3261 section 10.3), with Path, Outbound, GRUU and Service-Route. */
#ifndef LIMEN_REGISTRAR_REGISTRAR_H
#define LIMEN_REGISTRAR_REGISTRAR_H

#include "route/router.h"
#include "txn/server.h"

/* Carries out `accept`. Takes over the transaction, and answers it once the disk has the change. */
void registrar_accept(struct router *router, struct server_txn *txn, const struct link *from,
                      const struct verdict *verdict);

#endif
