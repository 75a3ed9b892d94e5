#include "border/screen.h"

#include "dialog/agent.h"

static bool is_supported(const struct sip_msg *request, struct str tag)
{
    if (request->method == SIP_REGISTER)
        return str_equal_nocase(tag, STR("path"));
    return str_equal_nocase(tag, STR("100rel")) || str_equal_nocase(tag, STR("timer"));
}

static struct sip_reply screen_uri(const struct flow *flow, const struct sip_msg *request)
{
    enum transport transport;
    if (request->uri.scheme == SIP_SCHEME_OTHER)
        return SIP_REPLY(416);
    if (sip_uri_is_sips(&request->uri) && flow_transport(flow) != TRANSPORT_TLS)
        return SIP_REPLY_BECAUSE(403, "A SIPS Request Needs TLS"); /* section 26.2.2 */
    if (!sip_uri_transport(&request->uri, &transport))
        return SIP_REPLY_BECAUSE(400, "Request-URI Names An Unsupported Transport");
    if (request->uri.user.ptr && memmem(request->uri.user.ptr, request->uri.user.len, "%00", 3))
        return SIP_REPLY_BECAUSE(400,
                                 "NUL In Request-URI"); /* the next hop might stop reading there */
    if (request->method == SIP_REGISTER && !sip_uri_is_sip(&request->to.uri))
        return SIP_REPLY_BECAUSE(400, "To Must Be A SIP URI");
    return SIP_REPLY(0);
}

static struct sip_reply screen_extensions(const struct sip_msg *request, struct buf *headers)
{
    struct sip_cursor cursor = sip_cursor(request, SIP_H_REQUIRE);
    for (struct str tag; sip_next_item(&cursor, &tag);)
        if (!is_supported(request, tag))
            BUF_PUT(headers, headers->len == 0 ? "Unsupported: " : ", ", tag);
    if (headers->len == 0)
        return SIP_REPLY(0);
    buf_put_text(headers, "\r\n");
    return (struct sip_reply){420, STR_NONE, {buf_str(headers), STR_NONE, headers->overflowed}};
}

static struct sip_reply screen_outside_dialog(const struct site *site,
                                              const struct sip_msg *request)
{
    if (request->method == SIP_OPTIONS && !request->uri.user.ptr &&
        site_is_addressed(site, &request->uri))
        return (struct sip_reply){.status = 200,
                                  .content.headers =
                                      STR(AGENT_CAPABILITIES "Accept: application/sdp\r\n")};
    if (sip_method_needs_dialog(request->method))
        return SIP_REPLY(481);
    return SIP_REPLY(0);
}

struct sip_reply screen_request(const struct site *site, const struct flow *flow,
                                const struct sip_msg *request, struct buf *headers)
{
    struct sip_reply reply = screen_uri(flow, request);
    if (reply.status || request->method == SIP_ACK || request->method == SIP_CANCEL)
        return reply;
    if (request->method == SIP_REFER)
        return (struct sip_reply){.status = 405, .content.headers = STR(AGENT_CAPABILITIES)};

    reply = screen_extensions(request, headers);
    if (!reply.status && !screen_is_in_dialog(request))
        reply = screen_outside_dialog(site, request);

    /* RFC 7332 section 5. These three end here. */
    bool goes_on = request->method != SIP_REGISTER && request->method != SIP_BYE &&
                   request->method != SIP_PRACK;
    return !reply.status && goes_on && request->max_forwards == 0 ? SIP_REPLY(483) : reply;
}
