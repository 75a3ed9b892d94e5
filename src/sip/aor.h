/* Addresses of record in the one form that keys users and bindings: "bob@example.com". There is no
 * scheme, since sip and sips name one AOR (RFC 5630 section 5.2). */
#ifndef LIMEN_SIP_AOR_H
#define LIMEN_SIP_AOR_H

#include "base/str.h"

enum {
    AOR_SIZE = 128
};

struct aor {
    char text[AOR_SIZE];
};

/* From the user part of a URI and a domain (RFC 3261 section 10.3, step 5). Escapes are decoded,
 * except where the result would not be plain text. Fails if either is empty or it is too long. */
MUST_CHECK bool aor_make(struct str uri_user, struct str domain, struct aor *aor);

static inline struct str aor_str(const struct aor *aor)
{
    return (struct str){aor->text, strlen(aor->text)};
}

static inline struct str aor_domain(const struct aor *aor)
{
    struct str domain = aor_str(aor);
    str_cut(&domain, '@');
    return domain;
}

static inline bool aor_equal(const struct aor *a, const struct aor *b)
{
    return str_equal(aor_str(a), aor_str(b));
}

#endif
