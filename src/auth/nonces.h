/* Nonces that cost no memory until someone has proved a password with one. A nonce carries a serial
 * number and its time of issue, signed together with the address that it was sent to. */
#ifndef LIMEN_AUTH_NONCES_H
#define LIMEN_AUTH_NONCES_H

#include "base/addr.h"
#include "base/runtime.h"

struct nonces;

struct nonces *nonces_new(struct runtime *runtime);
void nonces_free(struct nonces *nonces);

void nonces_put_fresh(struct nonces *nonces, struct buf *out, const struct addr *client);

/* Its serial number if it is ours, is this client's and has not expired; else 0. */
uint64_t nonces_verify(struct nonces *nonces, struct str nonce, const struct addr *client);

/* True once for each count of a nonce. */
MUST_CHECK bool nonces_spend(struct nonces *nonces, uint64_t serial, uint64_t count);

#endif
