/* The real wire: a socket for each listener, and the connections that come of them. */
#ifndef LIMEN_NET_PORTS_H
#define LIMEN_NET_PORTS_H

#include "base/error.h"
#include "net/loop.h"
#include "net/wire.h"

struct ports;

/* Binds every listener. The array and `events` are borrowed; no event comes until the loop runs. */
struct ports *ports_open(struct loop *loop, const struct listener *listeners, size_t count,
                         const struct wire_events *events, struct error *error);
void ports_close(struct ports *ports);

struct wire *ports_wire(struct ports *ports);

/* Closes the flow's connection, if it is open, and tells the owner before it returns. */
void ports_hang_up(struct ports *ports, const struct flow *flow);

size_t ports_connection_count(const struct ports *ports);

#endif
