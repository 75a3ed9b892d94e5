/* Who a certificate says that the far end is (RFC 5922 section 7). */
#ifndef LIMEN_NET_IDENTITY_H
#define LIMEN_NET_IDENTITY_H

#include <openssl/types.h>

#include "base/buf.h"

enum {
    IDENTITY_NAMES_SIZE = 8192
};

/* What we require of a far end. */
struct identity {
    struct str name; /* a domain, or an address for a far end that has no name */
    bool allows_wildcards;
    bool takes_legacy_cipher;
};

/* Writes the certificate's SIP identities in lower case, separated by spaces. */
void identity_put_names(struct buf *out, X509 *certificate);

bool identity_is_among(const struct identity *identity, struct str names);

struct str str_from_asn1(const ASN1_STRING *string);

#endif
