/* The syntax of digest credentials and challenges (RFC 3261 section 25.1, RFC 8760). */
#ifndef LIMEN_SIP_DIGEST_H
#define LIMEN_SIP_DIGEST_H

#include "base/str.h"

enum digest_algorithm {
    DIGEST_MD5,
    DIGEST_SHA_256,
    DIGEST_SHA_512_256,
    DIGEST_ALGORITHM_COUNT,
};

const char *digest_algorithm_name(enum digest_algorithm algorithm);
MUST_CHECK bool digest_algorithm_parse(struct str name, enum digest_algorithm *algorithm);

/* Values have lost their quotes. Those that were not given are absent. */
struct sip_digest {
    enum digest_algorithm algorithm;
    struct str username;
    struct str realm;
    struct str nonce;
    struct str uri;
    struct str response;
    struct str qop;
    struct str nc;
    struct str cnonce;
    struct str opaque;
    struct str stale;
};

/* Fails for another scheme than Digest, and for an algorithm that we do not have. */
MUST_CHECK bool sip_digest_parse(struct str value, struct sip_digest *digest);

#endif
