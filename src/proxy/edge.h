/* The edge proxy (RFC 3327, RFC 5626 section 5): phones register through us with a registrar
 * behind, and we keep what it confirms. */
#ifndef LIMEN_PROXY_EDGE_H
#define LIMEN_PROXY_EDGE_H

#include "proxy/proxy.h"

/* Carries out `forward`. Takes over the transaction. A 200 goes back once the disk has the change.
 */
void edge_forward(struct proxy *proxy, struct server_txn *txn, struct inbound *inbound,
                  const struct verdict *verdict);

#endif
