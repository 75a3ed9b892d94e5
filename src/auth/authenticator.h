/* Proves who sent a request, by digest (RFC 3261 section 22). */
#ifndef LIMEN_AUTH_AUTHENTICATOR_H
#define LIMEN_AUTH_AUTHENTICATOR_H

#include "auth/nonces.h"
#include "auth/users.h"
#include "sip/write.h"
#include "site/site.h"

struct authenticator {
    const struct users *users; /* borrowed */
    struct digester *digester;
    struct nonces *nonces;
};

/* Who is asked to prove what. */
struct claim {
    const struct sip_msg *request;
    const struct addr *source;
    const struct zone *zone;
    struct str realm;
};

/* What a request has to show. */
struct login_attempt {
    bool has_digest;
    struct sip_digest digest;
    struct aor user; /* that the digest names, or else From */
};

enum proof {
    PROOF_MISSING,
    PROOF_WRONG, /* a good nonce, with a wrong password or an unknown user: those look alike */
    PROOF_STALE, /* a nonce that is old, used or not ours */
    PROOF_GOOD,
};

MUST_CHECK bool authenticator_init(struct authenticator *authenticator, struct runtime *runtime,
                                   const struct users *users);
void authenticator_destroy(struct authenticator *authenticator);

void authenticator_read(const struct claim *claim, struct login_attempt *attempt);

enum proof authenticator_check(struct authenticator *authenticator, const struct claim *claim,
                               const struct login_attempt *attempt);

/* The 401 or 407 that follows a proof that was not good. Its headers are written to `headers`. */
struct sip_reply authenticator_challenge(struct authenticator *authenticator,
                                         const struct claim *claim, enum proof proof,
                                         struct buf *headers);

#endif
