#include "sip/body.h"

#include "base/bytes.h"
#include "sip/multipart.h"

#define SDP_TYPE STR("application/sdp")

enum {
    DEEPEST_NESTING = 4
};

/* A part may itself have parts. */
static struct str find_sdp(struct str type, struct str body)
{
    struct multipart open[DEEPEST_NESTING];
    size_t depth = 0;
    while (!media_type_is(type, SDP_TYPE)) {
        struct body_part part;
        depth += depth < DEEPEST_NESTING && multipart_open(&open[depth], type, body);
        while (depth > 0 && !multipart_next(&open[depth - 1], &part))
            depth--;
        if (depth == 0)
            return STR_NONE;
        type = sip_block_value(part.headers, STR("Content-Type"));
        body = part.content;
    }
    return body;
}

struct str sip_sdp_in(const struct sip_content *content)
{
    if (content->body.len == 0)
        return STR_NONE;
    return find_sdp(sip_block_value(content->headers, STR("Content-Type")), content->body);
}

struct str sip_sdp_of(const struct sip_msg *msg)
{
    return msg->body.len > 0 ? find_sdp(msg->first[SIP_H_CONTENT_TYPE], msg->body) : STR_NONE;
}

static struct str put_lines(struct buf *out, struct str block, bool of_body)
{
    size_t mark = out->len;
    for (struct sip_header header; sip_header_next(&block, &header);)
        if (sip_header_describes_body(header.id) == of_body)
            BUF_PUT(out, header.name, ": ", header.value, "\r\n");
    return buf_since(out, mark);
}

struct str sip_headers_without_body(struct str headers, struct buf *scratch)
{
    return put_lines(scratch, headers, false);
}

/* Writes all that is not SDP, and has none inside it, as parts. A signed body is all or nothing. */
static void put_other_parts(struct buf *out, const struct sip_content *content, struct str boundary)
{
    struct multipart parts;
    struct str type = sip_block_value(content->headers, STR("Content-Type"));
    if (content->body.len > 0 && !sip_sdp_in(content).ptr) {
        BUF_PUT(out, "--", boundary, "\r\n");
        put_lines(out, content->headers, true);
        BUF_PUT(out, "\r\n", content->body, "\r\n");
    } else if (media_type_is(type, STR("multipart/mixed")) &&
               multipart_open(&parts, type, content->body)) {
        for (struct body_part part; multipart_next(&parts, &part);)
            if (!sip_sdp_in(&(struct sip_content){part.headers, part.content, false}).ptr)
                BUF_PUT(out, "--", boundary, "\r\n", part.whole, "\r\n");
    }
}

struct sip_content sip_with_sdp(const struct sip_content *content, struct str sdp,
                                struct buf *scratch)
{
    if (!sdp.ptr && !sip_sdp_in(content).ptr)
        return *content;

    BUF_LOCAL(boundary, 16);
    buf_put_hex64(&boundary, bytes_fingerprint(content->body));
    size_t mark = scratch->len;
    put_other_parts(scratch, content, buf_str(&boundary));
    bool has_parts = scratch->len > mark;
    if (has_parts && sdp.ptr)
        BUF_PUT(scratch, "--", buf_str(&boundary), "\r\nContent-Type: ", SDP_TYPE, "\r\n\r\n", sdp,
                "\r\n");
    if (has_parts)
        BUF_PUT(scratch, "--", buf_str(&boundary), "--\r\n");
    struct str body = has_parts ? buf_since(scratch, mark) : sdp;

    mark = scratch->len;
    put_lines(scratch, content->headers, false);
    if (has_parts)
        BUF_PUT(scratch, "Content-Type: multipart/mixed;boundary=", buf_str(&boundary), "\r\n");
    else
        sip_put_header(scratch, SIP_H_CONTENT_TYPE, sdp.ptr ? SDP_TYPE : STR_NONE);
    return (struct sip_content){buf_since(scratch, mark), body,
                                content->is_incomplete || scratch->overflowed};
}

struct sip_content sip_after_lines(struct buf *scratch, size_t mark,
                                   const struct sip_content *content)
{
    buf_put_str(scratch, content->headers);
    return (struct sip_content){buf_since(scratch, mark), content->body,
                                content->is_incomplete || scratch->overflowed};
}
