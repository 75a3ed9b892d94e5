/* Status codes (RFC 3261 section 21). */
#ifndef LIMEN_SIP_STATUS_H
#define LIMEN_SIP_STATUS_H

#include <stdbool.h>

static inline bool sip_is_provisional(unsigned status)
{
    return status < 200;
}

static inline bool sip_is_success(unsigned status)
{
    return status >= 200 && status < 300;
}

static inline bool sip_is_failure(unsigned status)
{
    return status >= 300;
}

/* The usual reason phrase; for a code without one, that of its class. */
const char *sip_status_phrase(unsigned status);

#endif
