#include "border/screen.h"

static struct sip_reply screen_uri(const struct sip_msg *request)
{
    enum transport transport;
    const struct sip_uri *uri = &request->uri;
    if (uri->scheme == SIP_SCHEME_OTHER)
        return SIP_REPLY(416);
    if (!sip_uri_transport(uri, &transport))
        return SIP_REPLY_BECAUSE(400, "Request-URI Names An Unsupported Transport");

    /* The next hop might stop reading there. */
    if (uri->user.ptr && memmem(uri->user.ptr, uri->user.len, "%00", 3))
        return SIP_REPLY_BECAUSE(400, "NUL In Request-URI");
    if (request->method == SIP_REGISTER && !sip_uri_is_sip(&request->to.uri))
        return SIP_REPLY_BECAUSE(400, "To Must Be A SIP URI");
    return SIP_REPLY(0);
}

struct sip_reply screen_request(const struct sip_msg *request)
{
    struct sip_reply reply = screen_uri(request);
    if (reply.status || request->method == SIP_ACK || request->method == SIP_CANCEL)
        return reply;
    return SIP_REPLY(!screen_is_in_dialog(request) && sip_method_needs_dialog(request->method) ? 481
                                                                                               : 0);
}

struct sip_reply screen_scheme(const struct flow *flow, const struct sip_msg *request,
                               const struct guard *guard)
{
    bool is_granted = guard->has_grant && guard->granted == SECURITY_CLEAR;
    if (!sip_uri_is_sips(&request->uri) || flow_transport(flow) == TRANSPORT_TLS || is_granted)
        return SIP_REPLY(0);
    return SIP_REPLY_BECAUSE(403, "A SIPS Request Needs TLS");
}

static bool is_supported(const struct sip_msg *request, enum role role,
                         const struct dialect *dialect, struct str tag)
{
    if (str_equal_nocase(tag, STR("sips")))
        return dialect->has_option_tag;
    if (role == ROLE_PROXY)
        return false;
    if (request->method == SIP_REGISTER)
        return str_equal_nocase(tag, STR("path")) || str_equal_nocase(tag, STR("outbound")) ||
               str_equal_nocase(tag, STR("gruu"));
    static const char *const tags[] = {"100rel", "timer",      "replaces",
                                       "join",   "norefersub", "tdialog"};
    for (size_t i = 0; i < COUNT_OF(tags); i++)
        if (str_equal_nocase(tag, str_from(tags[i])))
            return true;
    return false;
}

/* These three end at a user agent, and the rest go on even through that (RFC 7332 section 5). */
static bool goes_on(const struct sip_msg *request, enum role role)
{
    return role == ROLE_PROXY || (request->method != SIP_REGISTER && request->method != SIP_BYE &&
                                  request->method != SIP_PRACK && request->method != SIP_ACK);
}

struct sip_reply screen_for_role(const struct sip_msg *request, enum role role,
                                 const struct dialect *dialect, struct buf *headers)
{
    struct sip_cursor cursor =
        sip_cursor(request, role == ROLE_PROXY ? SIP_H_PROXY_REQUIRE : SIP_H_REQUIRE);
    for (struct str tag; request->method != SIP_ACK && sip_next_item(&cursor, &tag);)
        if (!is_supported(request, role, dialect, tag))
            BUF_PUT(headers, headers->len == 0 ? "Unsupported: " : ", ", tag);
    if (headers->len == 0)
        return SIP_REPLY(request->max_forwards == 0 && goes_on(request, role) ? 483 : 0);
    buf_put_text(headers, "\r\n");
    return (struct sip_reply){.status = 420,
                              .content = {buf_str(headers), STR_NONE, headers->overflowed}};
}
