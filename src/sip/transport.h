/* The transports that SIP runs over here, and their spellings. */
#ifndef LIMEN_SIP_TRANSPORT_H
#define LIMEN_SIP_TRANSPORT_H

#include "base/str.h"

enum transport {
    TRANSPORT_UDP,
    TRANSPORT_TCP,
    TRANSPORT_TLS,
};

/* "udp", and "UDP" as Via has it. */
const char *transport_name(enum transport transport);
const char *transport_via_name(enum transport transport);

/* In any letter case. */
MUST_CHECK bool transport_parse(struct str name, enum transport *transport);

static inline bool transport_is_stream(enum transport transport)
{
    return transport != TRANSPORT_UDP;
}

static inline uint16_t transport_default_port(enum transport transport)
{
    return transport == TRANSPORT_TLS ? 5061 : 5060;
}

#endif
