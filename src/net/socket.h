/* Non-blocking sockets with our options. Each function returns a descriptor, or -1 with errno. */
#ifndef LIMEN_NET_SOCKET_H
#define LIMEN_NET_SOCKET_H

#include "base/addr.h"

/* An address that `floats` need not be this machine's yet. */
int socket_bind_datagram(const struct addr *local, bool floats);
int socket_bind_media(const struct addr *local, bool floats, unsigned dscp);
int socket_listen(const struct addr *local, bool floats);

int socket_accept(int listening, struct addr *remote);

/* Starts to connect from any port of the local host. */
int socket_connect(const struct addr *local, const struct addr *remote);

/* The address of ours from which the kernel would reach `remote`; with no family if there is no
 * route. Nothing is sent. */
struct addr socket_way_out(const struct addr *remote);

/* Whether so much waits to be read that it will be late, or lost. */
bool socket_has_long_queue(int fd);

#endif
