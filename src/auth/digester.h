/* The arithmetic of digest authentication (RFC 7616 section 3.4, RFC 8760). */
#ifndef LIMEN_AUTH_DIGESTER_H
#define LIMEN_AUTH_DIGESTER_H

#include "sip/digest.h"

/* In lower-case hexadecimal. */
struct digest_hash {
    char text[65];
};

/* Holds OpenSSL's digests, which are costly to fetch. For one thread at a time. */
struct digester;

struct digester *digester_new(void);
void digester_free(struct digester *digester);

/* H(user:realm:password), which is all that is kept of a password. */
MUST_CHECK bool digester_secret(struct digester *digester, enum digest_algorithm algorithm,
                                struct str user, struct str realm, struct str password,
                                struct digest_hash *secret);

/* The `response` that goes with the rest of `digest`. */
MUST_CHECK bool digester_response(struct digester *digester, const struct digest_hash *secret,
                                  struct str method, const struct sip_digest *digest,
                                  struct digest_hash *response);

#endif
