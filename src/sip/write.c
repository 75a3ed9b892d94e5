#include "sip/write.h"

#include "sip/param.h"
#include "sip/status.h"

void sip_put_header(struct buf *out, enum sip_header_id id, struct str value)
{
    if (value.len > 0)
        BUF_PUT(out, sip_header_name(id), ": ", value, "\r\n");
}

void sip_put_copies(struct buf *out, const struct sip_msg *msg, enum sip_header_id id)
{
    struct sip_cursor cursor = sip_cursor(msg, id);
    for (struct str value; sip_next_line(&cursor, &value);)
        sip_put_header(out, id, value);
}

static void put_content(struct buf *out, const struct sip_content *content)
{
    BUF_PUT(out, content->headers, "Content-Length: ", content->body.len, "\r\n\r\n",
            content->body);
    out->overflowed |= content->is_incomplete;
}

size_t sip_request_size(const struct sip_request *request)
{
    const size_t beside_parts = 230; /* Via, and the names of the other headers */
    return beside_parts + request->uri.len + request->vias.len + request->route.len +
           request->from.len + request->to.len + request->call_id.len +
           request->content.headers.len + request->content.body.len;
}

void sip_put_request(struct buf *out, const struct sip_request *request, struct str via)
{
    BUF_PUT(out, request->method, " ", request->uri, " SIP/2.0\r\n");
    sip_put_header(out, SIP_H_VIA, via);
    buf_put_str(out, request->vias);
    sip_put_header(out, SIP_H_ROUTE, request->route);
    BUF_PUT(out, "Max-Forwards: ", request->max_forwards, "\r\n");
    sip_put_header(out, SIP_H_FROM, request->from);
    sip_put_header(out, SIP_H_TO, request->to);
    sip_put_header(out, SIP_H_CALL_ID, request->call_id);
    BUF_PUT(out, "CSeq: ", request->cseq, " ", request->method, "\r\n");
    put_content(out, &request->content);
}

/* RFC 3581 section 4 */
static void put_top_via(struct buf *out, const struct sip_via *via, const struct addr *source)
{
    BUF_PUT(out, "Via: ", str_between(via->text.ptr, via->params.ptr));
    struct str params = via->params;
    bool has_port = false; /* only once, or a forger could have us send more than we got */
    for (struct sip_param param; sip_param_next(&params, &param);) {
        bool is_rport = str_equal_nocase(param.name, STR("rport"));
        if (is_rport && !has_port)
            BUF_PUT(out, ";rport=", source->port);
        else if (!is_rport && !str_equal_nocase(param.name, STR("received")))
            sip_param_put(out, &param);
        has_port |= is_rport;
    }
    if (via->wants_rport || !addr_has_host(source, via->host)) {
        buf_put_text(out, ";received=");
        addr_put_ip(out, source);
    }
    buf_put_text(out, "\r\n");
}

void sip_put_vias(struct buf *out, const struct sip_msg *request, const struct addr *source)
{
    struct str item;
    struct sip_cursor cursor = sip_cursor(request, SIP_H_VIA);
    if (sip_next_item(&cursor, &item))
        put_top_via(out, &request->via, source);
    if (!sip_next_item(&cursor, &item))
        return;

    /* On one line, so that the response is never much longer than the request. */
    BUF_PUT(out, "Via: ", item);
    while (sip_next_item(&cursor, &item))
        BUF_PUT(out, ",", item);
    buf_put_text(out, "\r\n");
}

static void put_to(struct buf *out, const struct sip_msg *request, uint64_t tag,
                   const struct sip_reply *reply)
{
    if (request->first[SIP_H_TO].len == 0)
        return;
    BUF_PUT(out, "To: ", request->first[SIP_H_TO]);
    if (!request->to.tag.ptr && reply->to_tag.len > 0) {
        BUF_PUT(out, ";tag=", reply->to_tag);
    } else if (!request->to.tag.ptr && !reply->to_tag.ptr && reply->status != 100) {
        buf_put_text(out, ";tag=");
        buf_put_hex64(out, tag);
    }
    buf_put_text(out, "\r\n");
}

void sip_put_response(struct buf *out, const struct sip_msg *request, const struct addr *source,
                      uint64_t tag, const struct sip_reply *reply)
{
    struct str reason = reply->reason;
    if (reason.len == 0)
        reason = str_from(sip_status_phrase(reply->status));

    BUF_PUT(out, "SIP/2.0 ", reply->status, " ", reason, "\r\n");
    sip_put_vias(out, request, source);
    sip_put_header(out, SIP_H_FROM, request->first[SIP_H_FROM]);
    put_to(out, request, tag, reply);
    sip_put_header(out, SIP_H_CALL_ID, request->first[SIP_H_CALL_ID]);
    sip_put_header(out, SIP_H_CSEQ, request->first[SIP_H_CSEQ]);
    if (reply->status == 100)
        sip_put_header(out, SIP_H_TIMESTAMP, request->first[SIP_H_TIMESTAMP]);
    put_content(out, &reply->content);
}
