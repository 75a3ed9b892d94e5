/* "tls:sip.carrier.example", "udp:192.0.2.1:5060", "tcp:[2001:db8::1]:5060"; or
 * "sip:carrier.example" and "sips:carrier.example", which leave the transport to DNS. */
#ifndef LIMEN_SITE_ENDPOINT_H
#define LIMEN_SITE_ENDPOINT_H

#include "base/addr.h"
#include "sip/uri.h"

struct endpoint {
    enum transport transport;
    struct str host;     /* as a URI has it; absent for no endpoint */
    uint16_t port;       /* 0 if none was given */
    bool is_open_to_dns; /* no transport was named, so `transport` is only the fallback, or with
                            sips the limit */
};

enum {
    MOST_PLACES = 16
};

/* Where an endpoint turns out to be. */
struct place {
    enum transport transport;
    struct addr addr;
};

struct places {
    size_t count;
    struct place items[MOST_PLACES];
};

/* Moves one to the front, if it is there. */
void places_put_first(struct places *places, const struct place *place);

MUST_CHECK bool endpoint_parse(struct str text, struct endpoint *endpoint);

/* Fails for a transport that we do not speak. */
MUST_CHECK bool endpoint_of_uri(const struct sip_uri *uri, struct endpoint *endpoint);

/* Its own, or the transport's default. */
uint16_t endpoint_port(const struct endpoint *endpoint);

/* Fails if the host is a name. */
MUST_CHECK bool endpoint_addr(const struct endpoint *endpoint, struct addr *addr);

#endif
