#include "sip/body.h"

#include "sip/multipart.h"

#define SDP_TYPE STR("application/sdp")

enum {
    DEEPEST_NESTING = 4
};

/* A part may itself have parts. */
static struct str find_sdp(struct str type, struct str body, unsigned depth)
{
    if (media_type_is(type, SDP_TYPE))
        return body;

    struct multipart parts;
    struct str sdp = STR_NONE;
    if (depth < DEEPEST_NESTING && multipart_open(&parts, type, body))
        for (struct body_part part; !sdp.ptr && multipart_next(&parts, &part);)
            sdp = find_sdp(sip_block_value(part.headers, STR("Content-Type")), part.content,
                           depth + 1);
    return sdp;
}

struct str sip_sdp_in(const struct sip_content *content)
{
    if (content->body.len == 0)
        return STR_NONE;
    return find_sdp(sip_block_value(content->headers, STR("Content-Type")), content->body, 0);
}

struct str sip_sdp_of(const struct sip_msg *msg)
{
    return msg->body.len > 0 ? find_sdp(msg->first[SIP_H_CONTENT_TYPE], msg->body, 0) : STR_NONE;
}

struct sip_content sip_with_sdp(const struct sip_content *content, struct str sdp,
                                struct buf *scratch)
{
    size_t mark = scratch->len;
    struct str block = content->headers;
    for (struct sip_header header; sip_header_next(&block, &header);)
        if (!sip_header_describes_body(header.id))
            BUF_PUT(scratch, header.name, ": ", header.value, "\r\n");
    sip_put_header(scratch, SIP_H_CONTENT_TYPE, sdp.ptr ? SDP_TYPE : STR_NONE);
    return (struct sip_content){buf_since(scratch, mark), sdp,
                                content->is_incomplete || scratch->overflowed};
}

struct sip_content sip_after_lines(struct buf *scratch, size_t mark,
                                   const struct sip_content *content)
{
    buf_put_str(scratch, content->headers);
    return (struct sip_content){buf_since(scratch, mark), content->body,
                                content->is_incomplete || scratch->overflowed};
}
