/* The SDP of what a proxy passes on. It crosses as it is, or not at all. */
#ifndef LIMEN_PROXY_SCRUTINY_H
#define LIMEN_PROXY_SCRUTINY_H

#include "route/exposure.h"

/* The reply has no status unless the message's body must not cross. `offered` gets the streams that
 * an offer protects; those of any other description count as agreed. */
struct sip_reply scrutiny_of(const struct exposure *exposure, const struct sip_msg *msg,
                             stream_set *offered);

/* For a response or an ACK, which cannot be refused. It borrows from the message. */
struct sip_msg scrutiny_without_body(const struct sip_msg *msg);

#endif
