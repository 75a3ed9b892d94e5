#include "sip/body.h"

#include "base/bytes.h"
#include "sip/multipart.h"
#include "sip/status.h"

#define SDP_TYPE STR("application/sdp")

static bool is_encrypted(struct str type)
{
    return media_type_is(type, STR("application/pkcs7-mime")) ||
           media_type_is(type, STR("application/x-pkcs7-mime")) ||
           media_type_is(type, STR("multipart/encrypted"));
}

/* A part may itself have parts. */
static struct sip_body survey(struct str type, struct str text)
{
    if (str_equal(type, SDP_TYPE))
        return (struct sip_body){.sdp = text};

    struct sip_body body = {0};
    struct multipart open[SIP_DEEPEST_NESTING + 1];
    bool is_signed[SIP_DEEPEST_NESTING + 2] = {false};
    size_t depth = 0;
    for (struct body_part part = {0};;
         type = sip_block_value(part.headers, STR("Content-Type")), text = part.content) {
        if (media_type_is(type, SDP_TYPE)) {
            if (body.sdp.ptr)
                body.has_another = true;
            else
                body = (struct sip_body){.sdp = text,
                                         .length =
                                             sip_block_value(part.headers, STR("Content-Length")),
                                         .is_sealed = is_signed[depth],
                                         .depth = body.depth};
        } else if (is_encrypted(type)) {
            body.is_sealed |= !body.sdp.ptr;
        } else if (multipart_open(&open[depth], type, text)) {
            is_signed[depth + 1] = is_signed[depth] || media_type_is(type, STR("multipart/signed"));
            depth++;
            body.depth = depth > body.depth ? depth : body.depth;
            depth -= depth > SIP_DEEPEST_NESTING;
        }
        while (depth > 0 && !multipart_next(&open[depth - 1], &part))
            depth--;
        if (depth == 0)
            return body;
    }
}

struct sip_body sip_body_of(const struct sip_content *content)
{
    if (content->body.len == 0)
        return (struct sip_body){0};
    return survey(sip_block_value(content->headers, STR("Content-Type")), content->body);
}

struct str sip_sdp_in(const struct sip_content *content)
{
    return sip_body_of(content).sdp;
}

struct sip_body sip_body_in(const struct sip_msg *msg)
{
    return msg->body.len > 0 ? survey(msg->first[SIP_H_CONTENT_TYPE], msg->body)
                             : (struct sip_body){0};
}

struct str sip_sdp_of(const struct sip_msg *msg)
{
    return sip_body_in(msg).sdp;
}

bool sip_may_negotiate(const struct sip_msg *msg)
{
    return (msg->is_request || !sip_is_failure(msg->status)) &&
           (msg->method == SIP_INVITE || msg->method == SIP_ACK || msg->method == SIP_PRACK ||
            msg->method == SIP_UPDATE);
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

struct sip_content sip_replace_sdp(const struct sip_content *content, struct str sdp,
                                   struct buf *scratch)
{
    struct str body = content->body;
    struct sip_body old = sip_body_of(content);
    const char *kept = body.ptr;
    size_t mark = scratch->len;
    if (old.length.len > 0) {
        BUF_PUT(scratch, str_between(kept, old.length.ptr), sdp.len);
        kept = old.length.ptr + old.length.len;
    }
    BUF_PUT(scratch, str_between(kept, old.sdp.ptr), sdp,
            str_between(old.sdp.ptr + old.sdp.len, body.ptr + body.len));
    return (struct sip_content){content->headers, buf_since(scratch, mark),
                                content->is_incomplete || scratch->overflowed};
}

struct sip_content sip_after_lines(struct buf *scratch, size_t mark,
                                   const struct sip_content *content)
{
    buf_put_str(scratch, content->headers);
    return (struct sip_content){buf_since(scratch, mark), content->body,
                                content->is_incomplete || scratch->overflowed};
}
