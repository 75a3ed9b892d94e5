/* Non-blocking sockets with our options. Each function returns a descriptor, or -1 with errno. */
#ifndef LIMEN_NET_SOCKET_H
#define LIMEN_NET_SOCKET_H

#include "base/addr.h"

int socket_bind_datagram(const struct addr *local);
int socket_listen(const struct addr *local);
int socket_accept(int listening, struct addr *remote);

/* Starts to connect from any port of the local host. */
int socket_connect(const struct addr *local, const struct addr *remote);

#endif
