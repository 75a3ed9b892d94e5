/* One TCP or TLS connection: its framing, its deadlines and its queue. Its set owns it. */
#ifndef LIMEN_NET_CONNECTION_H
#define LIMEN_NET_CONNECTION_H

#include "net/connections.h"
#include "net/strain.h"
#include "sip/frame.h"

struct connection {
    struct table_node by_number;
    struct table_node dialled;
    struct connections *set;
    struct flow flow;
    struct handshake *handshake; /* of one that came in over TLS; it has no stream till then */
    struct bufferevent *stream;
    struct sip_framer framer;
    struct timer deadline; /* for the handshake, a message that has begun, or the goodbye */
    struct timer ping;
    struct timer stall; /* while anything is queued */
    size_t queued_at_last_look;
    struct census_entry entry;
    struct strain strain;
    bool is_established;
    bool has_spoken; /* or need not: keep-alives alone do not keep a stranger's open */
    bool is_closing;
    char *proven_names;
    struct identity expected; /* only of one that we dialled */
    char expected_name[];
};

/* Takes over `fd`, also when it fails. `expected` has no name for an accepted connection. */
struct connection *connection_create(struct connections *set, const struct flow *flow, int fd,
                                     const struct identity *expected);

/* For one that has no handshake to wait for. */
void connection_establish(struct connection *connection);

/* Both free it. Only the first tells the wire's owner. */
void connection_close_now(struct connection *connection);
void connection_destroy(struct connection *connection);

MUST_CHECK bool connection_send(struct connection *connection, struct str bytes);
void connection_cherish(struct connection *connection);
struct str connection_proven_names(const struct connection *connection);

#endif
