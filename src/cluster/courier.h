/* Carries SIP messages between nodes, over mutual TLS, when a call's node is not the one that has
 * the party's flow. The call stays whole on its own node, and the other lends only its socket. */
#ifndef LIMEN_CLUSTER_COURIER_H
#define LIMEN_CLUSTER_COURIER_H

#include "border/border.h"
#include "cluster/tenure.h"

struct courier;

/* Opens the cluster's port, and becomes the detour of the border's wire. `events` get what other
 * nodes pass on. It borrows all of these. */
struct courier *courier_open(struct loop *loop, struct border *border, struct tenures *tenures,
                             const struct wire_events *events, struct error *error);
void courier_close(struct courier *courier);

/* Takes up the certificates of the site that is now in force. */
void courier_reload(struct courier *courier);

/* To the node that holds the address with that mark. */
void courier_pass_on(struct courier *courier, uint32_t home, const struct flow *flow,
                     const struct sip_msg *msg);

/* Tells the nodes that have used this connection of ours. */
void courier_note_closed(struct courier *courier, uint64_t connection);

#endif
