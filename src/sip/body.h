/* The session description in a message's body. */
#ifndef LIMEN_SIP_BODY_H
#define LIMEN_SIP_BODY_H

#include "sip/write.h"

/* The body itself or one of its parts; absent if there is none. */
struct str sip_sdp_in(const struct sip_content *content);

struct str sip_sdp_of(const struct sip_msg *msg);

struct str sip_headers_without_body(struct str headers, struct buf *scratch);

/* The content with this SDP, which may be absent, in place of its own. Other bodies stay. */
struct sip_content sip_with_sdp(const struct sip_content *content, struct str sdp,
                                struct buf *scratch);

/* The content with these lines, which are in `scratch` and at its end, before its own. */
struct sip_content sip_after_lines(struct buf *scratch, size_t mark,
                                   const struct sip_content *content);

#endif
