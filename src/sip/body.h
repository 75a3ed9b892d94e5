/* The session description in a message's body. */
#ifndef LIMEN_SIP_BODY_H
#define LIMEN_SIP_BODY_H

#include "sip/write.h"

enum {
    SIP_DEEPEST_NESTING = 8
};

struct sip_body {
    struct str sdp;    /* the body itself or one of its parts; absent if there is none */
    struct str length; /* in the Content-Length of its part, if that has one */
    bool has_another;  /* SDP */
    bool is_sealed; /* the SDP is signed; or there is none to be seen, and something is encrypted */
    size_t depth;   /* of its multiparts; past the deepest that is read, one more than that */
};

struct sip_body sip_body_of(const struct sip_content *content);
struct sip_body sip_body_in(const struct sip_msg *msg);

static inline struct sip_content sip_content_of(const struct sip_msg *msg)
{
    return (struct sip_content){msg->headers, msg->body, false};
}

/* Whether its SDP, if it has any, can be an offer or an answer (RFC 6337 section 2.1). */
bool sip_may_negotiate(const struct sip_msg *msg);

struct str sip_sdp_in(const struct sip_content *content);

struct str sip_sdp_of(const struct sip_msg *msg);

struct str sip_headers_without_body(struct str headers, struct buf *scratch);

/* The content with this SDP, which may be absent, in place of its own. Other bodies stay. */
struct sip_content sip_with_sdp(const struct sip_content *content, struct str sdp,
                                struct buf *scratch);

/* The same for one that has SDP, with every other byte where it was. */
struct sip_content sip_replace_sdp(const struct sip_content *content, struct str sdp,
                                   struct buf *scratch);

/* The content with these lines, which are in `scratch` and at its end, before its own. */
struct sip_content sip_after_lines(struct buf *scratch, size_t mark,
                                   const struct sip_content *content);

#endif
