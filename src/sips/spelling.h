/* How URIs are written on a leg (RFC 5630 sections 3.1.4 and 5.1). Pure functions. */
#ifndef LIMEN_SIPS_SPELLING_H
#define LIMEN_SIPS_SPELLING_H

#include "sips/dialect.h"

struct spelling {
    bool sips;           /* our Contact, From and To are sips */
    bool they_write_tls; /* the other side wrote transport=tls itself, or its dialect would */
    bool has_option_tag;
};

static inline const char *spelling_scheme(bool sips)
{
    return sips ? "sips:" : "sip:";
}

/* Whether the Request-URI or top Route is sips, which calls for a sips Contact from the sender. */
bool spelling_needs_sips_contact(const struct sip_msg *request);

/* For the leg that answers a dialog-forming request (RFC 3261 section 12.1.1). */
struct spelling spelling_for_answer(const struct sip_msg *request, const struct dialect *dialect);

/* For the leg that sends one, to `uri` along `route`. */
struct spelling spelling_for_request(const struct sip_uri *uri, struct str route,
                                     const struct dialect *dialect);

/* Writes a sip or sips URI as a Request-URI: in the given scheme, with no headers, and with no
 * transport parameter if that is sips. */
void spelling_put_request_uri(struct buf *out, const struct sip_uri *uri, bool sips);

/* The same in sip, with no transport parameter. */
void spelling_put_bare_uri(struct buf *out, const struct sip_uri *uri);

/* Writes a comma-separated route with each URI in the given scheme. */
void spelling_put_route(struct buf *out, struct str route, bool sips);

/* Writes a URI that leads back to `host` and `port` over `transport`. `user` may be absent. */
void spelling_put_own_uri(struct buf *out, struct spelling spelling, enum transport transport,
                          struct str user, struct str host, uint16_t port);

/* Writes a Supported line, for a dialect that has the option tag. */
void spelling_put_option_tag(struct buf *out, struct spelling spelling);

#endif
