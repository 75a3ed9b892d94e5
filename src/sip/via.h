/* One Via value (RFC 3261 section 20.42). */
#ifndef LIMEN_SIP_VIA_H
#define LIMEN_SIP_VIA_H

#include "base/str.h"

/* RFC 3261 section 8.1.1.7 */
#define SIP_MAGIC_COOKIE "z9hG4bK"

struct sip_via {
    struct str text;
    struct str transport;
    struct str host;
    struct str params;
    struct str branch;
    uint16_t port;    /* 0 if there is none */
    bool wants_rport; /* RFC 3581 */
};

/* If only the parameters are malformed, `host` is still set: such a request can be answered. */
MUST_CHECK bool sip_via_parse(struct str text, struct sip_via *via);

#endif
