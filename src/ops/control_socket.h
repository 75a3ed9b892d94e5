/* The control socket, `limen.sock` beside the database. A client sends one line of JSON with a
 * "command", and gets one line back, with an "error" if it failed. Each function returns a
 * descriptor, or -1 with errno. */
#ifndef LIMEN_OPS_CONTROL_SOCKET_H
#define LIMEN_OPS_CONTROL_SOCKET_H

#define CONTROL_SOCKET_NAME "limen.sock"

/* For its owner and group alone. Only the holder of the store's lock may call it. */
int control_socket_listen(const char *database);

int control_socket_connect(const char *database);

#endif
