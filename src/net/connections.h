/* TCP and TLS connections, accepted and dialled. The set owns them; others know them by number. */
#ifndef LIMEN_NET_CONNECTIONS_H
#define LIMEN_NET_CONNECTIONS_H

#include "base/table.h"
#include "net/census.h"
#include "net/handshaker.h"
#include "net/loop.h"
#include "net/wire.h"

struct connections {
    struct loop *loop;
    struct wire *wire;
    const struct wire_events *events;
    struct census census;
    struct handshaker *handshaker;
    struct table by_number;
    struct table dialled; /* by listener, address and identity */
};

struct connection;

MUST_CHECK bool connections_init(struct connections *set, struct loop *loop, struct wire *wire,
                                 const struct wire_events *events);

/* Closes them all, with no events. */
void connections_destroy(struct connections *set);

/* Takes over `fd`, and closes it if it is over a limit. */
void connections_accept(struct connections *set, const struct flow *flow, int fd);

/* As the wire's connect(). */
MUST_CHECK bool connections_dial(struct connections *set, struct flow *flow,
                                 const struct identity *identity);

/* The flow's connection, or NULL if that is closed or closing. */
struct connection *connections_find(const struct connections *set, const struct flow *flow);

#endif
