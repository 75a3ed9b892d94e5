/* Our answer to someone's challenge (RFC 3261 section 22.2). */
#ifndef LIMEN_AUTH_CREDENTIALS_H
#define LIMEN_AUTH_CREDENTIALS_H

#include "auth/digester.h"
#include "site/site.h"

/* Writes the Authorization or Proxy-Authorization line for a request with this method and URI.
 * False if the 401 or 407 has no challenge that we can answer. */
MUST_CHECK bool credentials_put(struct buf *out, struct digester *digester,
                                const struct sip_msg *challenge, struct login login,
                                struct str method, struct str uri, uint64_t cnonce);

bool credentials_were_stale(const struct sip_msg *challenge);

#endif
