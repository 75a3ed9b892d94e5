/* URIs (RFC 3261 section 19.1), as slices into their text. Escapes stay as written. */
#ifndef LIMEN_SIP_URI_H
#define LIMEN_SIP_URI_H

#include "base/buf.h"
#include "sip/transport.h"

enum sip_scheme {
    SIP_SCHEME_OTHER, /* well-formed, and opaque to us */
    SIP_SCHEME_SIP,
    SIP_SCHEME_SIPS,
    SIP_SCHEME_TEL, /* the number is in `user`, and there is no host */
};

struct sip_uri {
    struct str text;
    enum sip_scheme scheme;
    uint16_t port; /* 0 if there is none */
    struct str user;
    struct str password;
    struct str host;    /* IPv6 keeps its brackets */
    struct str params;  /* without the first ';' */
    struct str headers; /* without the '?' */
};

MUST_CHECK bool sip_uri_parse(struct str text, struct sip_uri *uri);

/* sip: or sips: */
static inline bool sip_uri_is_sip(const struct sip_uri *uri)
{
    return uri->scheme == SIP_SCHEME_SIP || uri->scheme == SIP_SCHEME_SIPS;
}

static inline bool sip_uri_is_sips(const struct sip_uri *uri)
{
    return uri->scheme == SIP_SCHEME_SIPS;
}

/* As written, without the colon. */
struct str sip_uri_scheme_name(const struct sip_uri *uri);

/* The value, which is empty without "=", or absent. */
struct str sip_uri_param(const struct sip_uri *uri, struct str name);

/* tel:, or user=phone (RFC 3261 section 19.1.6). */
bool sip_uri_is_phone_number(const struct sip_uri *uri);

/* The transport that the URI asks for; sips with transport=tcp is TLS (RFC 5630 section 3.1.4).
 * False for one that we do not speak. */
MUST_CHECK bool sip_uri_transport(const struct sip_uri *uri, enum transport *transport);

/* RFC 3261 section 19.1.4, but sip and sips count as one scheme (RFC 5630 section 5.1.1.1). */
bool sip_uri_same_resource(const struct sip_uri *a, const struct sip_uri *b);

/* Names in any letter case, with or without the root's dot; addresses by value. */
bool sip_host_equal(struct str a, struct str b);

/* The name without the root's dot. */
struct str sip_host_trimmed(struct str host);

#endif
