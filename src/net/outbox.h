/* Holds a UDP socket's responses until the loop has dealt with all that it has read, and sends them
 * in one system call, which also wakes their receiver only once. */
#ifndef LIMEN_NET_OUTBOX_H
#define LIMEN_NET_OUTBOX_H

#include "base/addr.h"
#include "net/loop.h"

struct outbox;

/* The socket is borrowed. */
struct outbox *outbox_new(struct loop *loop, int fd);

/* Sends what it holds first. */
void outbox_free(struct outbox *outbox);

/* For what nobody needs the outcome of. */
void outbox_post(struct outbox *outbox, const struct addr *remote, struct str bytes);

/* Now, after any that were posted. A full buffer is no failure: it is loss like any other. */
bool outbox_send(struct outbox *outbox, const struct addr *remote, struct str bytes);

#endif
