/* "tls:sip.carrier.example", "udp:192.0.2.1:5060", "tcp:[2001:db8::1]:5060" */
#ifndef LIMEN_SITE_ENDPOINT_H
#define LIMEN_SITE_ENDPOINT_H

#include "base/addr.h"
#include "sip/uri.h"

struct endpoint {
    enum transport transport;
    struct str host; /* as a URI has it; absent for no endpoint */
    uint16_t port;   /* 0 if none was given */
};

MUST_CHECK bool endpoint_parse(struct str text, struct endpoint *endpoint);

/* Fails for a transport that we do not speak. */
MUST_CHECK bool endpoint_of_uri(const struct sip_uri *uri, struct endpoint *endpoint);

/* Its own, or the transport's default. */
uint16_t endpoint_port(const struct endpoint *endpoint);

/* Fails if the host is a name. */
MUST_CHECK bool endpoint_addr(const struct endpoint *endpoint, struct addr *addr);

#endif
