/* The TLS handshakes of connections that come in. Each costs as much as several calls, so they are
 * done on threads of their own, which yield after each step. */
#ifndef LIMEN_NET_HANDSHAKER_H
#define LIMEN_NET_HANDSHAKER_H

#include <openssl/ssl.h>

#include "net/loop.h"

struct handshaker;
struct handshake;

/* Called on the loop. It takes over the socket and the session, which are -1 and NULL on failure.
 */
typedef void handshake_handler(void *owner, int fd, SSL *session);

/* Its threads start with the first handshake. */
struct handshaker *handshaker_new(struct loop *loop);

/* Every handshake must have ended or been abandoned. */
void handshaker_free(struct handshaker *handshaker);

/* Takes over the socket and the session, also when it fails and returns NULL. */
struct handshake *handshake_begin(struct handshaker *handshaker, int fd, SSL *session,
                                  handshake_handler *handler, void *owner);

/* Its handler is not called. */
void handshake_abandon(struct handshake *handshake);

#endif
