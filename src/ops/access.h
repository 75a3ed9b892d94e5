/* A command's way to a site's data. There is only ever one writer, so it is through the daemon
 * while that runs, and through the store itself otherwise. */
#ifndef LIMEN_OPS_ACCESS_H
#define LIMEN_OPS_ACCESS_H

#include <jansson.h>

#include "store/store.h"

/* Exactly one of the two is set. */
struct access {
    int daemon; /* a connection to it, or -1 */
    struct store *store;
};

/* Waits a while for a daemon that is starting or stopping, or for another command. */
MUST_CHECK bool access_open(struct access *access, const char *database, struct log *log,
                            struct error *error);
void access_close(struct access *access);

/* Sends one request on a connection to the daemon, and takes it over. The answer is the caller's to
 * release; NULL if there is none, or it is an error. */
json_t *access_ask(int daemon, json_t *request, struct error *error);

/* The same, for a command that only a running daemon can carry out. */
json_t *access_ask_daemon(const char *database, json_t *request, struct error *error);

/* For a command whose answer is one line, and then a stream. The caller closes it. */
FILE *access_open_stream(const char *database, json_t *request, struct error *error);

#endif
