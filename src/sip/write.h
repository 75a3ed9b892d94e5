/* Writes messages. Nothing that leaves is an edited copy of what arrived: it is built from parts.
 */
#ifndef LIMEN_SIP_WRITE_H
#define LIMEN_SIP_WRITE_H

#include "base/addr.h"
#include "sip/message.h"

/* What a message says, apart from the headers that route and identify it. */
struct sip_content {
    struct str headers; /* whole lines, Content-Type among them */
    struct str body;
    bool is_incomplete; /* its headers did not fit, so no message can be made of it */
};

#define SIP_NO_CONTENT ((struct sip_content){0})

struct sip_reply {
    unsigned status;
    struct str reason; /* the usual phrase if empty */
    struct sip_content content;
    struct str to_tag; /* of a response that a proxy passes on, in place of ours; may be empty */
};

#define SIP_REPLY(code) ((struct sip_reply){.status = (code)})
#define SIP_REPLY_BECAUSE(code, why) ((struct sip_reply){.status = (code), .reason = STR(why)})

/* A request, short of the Via that its transaction adds. */
struct sip_request {
    struct str method;
    struct str uri;
    struct str route; /* comma-separated; may be empty */
    struct str from;  /* with its tag */
    struct str to;
    struct str call_id;
    uint32_t cseq;
    unsigned max_forwards;
    struct sip_content content;

    /* Of one that a proxy passes on */
    struct str vias; /* whole lines */
    uint64_t branch; /* 0 for a random one */
};

/* Writes nothing for an empty value. */
void sip_put_header(struct buf *out, enum sip_header_id id, struct str value);

/* Repeats every line that the message has of one header. */
void sip_put_copies(struct buf *out, const struct sip_msg *msg, enum sip_header_id id);

/* About how many bytes it will take, with our Via. */
size_t sip_request_size(const struct sip_request *request);

/* Writes a request's Via lines, with where it came from noted in the first. */
void sip_put_vias(struct buf *out, const struct sip_msg *request, const struct addr *source);

void sip_put_request(struct buf *out, const struct sip_request *request, struct str via);

/* Answers `request`, which came from `source` (RFC 3261 sections 8.2.6 and 18.2.1). `tag` goes on a
 * To that has none. */
void sip_put_response(struct buf *out, const struct sip_msg *request, const struct addr *source,
                      uint64_t tag, const struct sip_reply *reply);

#endif
