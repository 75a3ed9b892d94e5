#include "sips/spelling.h"

#include "base/addr.h"
#include "sip/escape.h"
#include "sip/scan.h"

static bool writes_tls(const struct sip_uri *uri)
{
    return str_equal_nocase(sip_uri_param(uri, STR("transport")), STR("tls"));
}

bool spelling_needs_sips_contact(const struct sip_msg *request)
{
    struct sip_address route;
    return sip_uri_is_sips(&request->uri) ||
           (sip_first_address(request, SIP_H_ROUTE, &route) && sip_uri_is_sips(&route.uri));
}

struct spelling spelling_for_answer(const struct sip_msg *request)
{
    struct spelling spelling = {spelling_needs_sips_contact(request), writes_tls(&request->uri)};
    struct sip_address way_back;
    if (sip_first_address(request, SIP_H_RECORD_ROUTE, &way_back) ||
        sip_first_address(request, SIP_H_CONTACT, &way_back)) {
        spelling.sips |= sip_uri_is_sips(&way_back.uri);
        spelling.they_write_tls |= writes_tls(&way_back.uri);
    }
    return spelling;
}

struct spelling spelling_for_request(const struct sip_uri *uri, struct str route)
{
    struct spelling spelling = {sip_uri_is_sips(uri), writes_tls(uri)};
    struct sip_address top;
    if (route.len > 0 && sip_address_parse(sip_scan_list_item(&route), &top))
        spelling.sips |= sip_uri_is_sips(&top.uri);
    return spelling;
}

void spelling_put_request_uri(struct buf *out, const struct sip_uri *uri, bool sips)
{
    buf_put_text(out, spelling_scheme(sips));
    if (uri->user.ptr)
        BUF_PUT(out, uri->user, uri->password.ptr ? ":" : "", uri->password, "@");
    buf_put_str(out, uri->host);
    if (uri->port)
        BUF_PUT(out, ":", uri->port);

    for (struct str params = uri->params; params.ptr;) {
        struct str param = str_cut(&params, ';');
        struct str value = param;
        struct str name = str_cut(&value, '=');
        bool is_transport = sip_escaped_equal_nocase(name, STR("transport"));
        if (!(sips && is_transport) && !sip_escaped_equal_nocase(name, STR("method")))
            BUF_PUT(out, ";", param);
    }
}

void spelling_put_sips_route(struct buf *out, struct str route)
{
    for (const char *separator = ""; route.ptr; separator = ", ") {
        struct sip_address hop;
        struct str item = sip_scan_list_item(&route);
        if (sip_address_parse(item, &hop) && hop.uri.scheme == SIP_SCHEME_SIP) {
            BUF_PUT(out, separator, "<");
            spelling_put_request_uri(out, &hop.uri, true);
            BUF_PUT(out, ">", hop.params);
        } else {
            BUF_PUT(out, separator, item);
        }
    }
}

/* RFC 5630 forbids transport=tls. We write it only where nothing else leads back to TLS. */
static bool needs_transport_param(struct spelling spelling, enum transport transport,
                                  struct str host)
{
    struct addr numeric;
    if (transport != TRANSPORT_TLS)
        return transport == TRANSPORT_TCP;
    return !spelling.sips && (spelling.they_write_tls || addr_parse(host, 0, &numeric));
}

void spelling_put_contact(struct buf *out, struct spelling spelling, enum transport transport,
                          struct str host, uint16_t port)
{
    bool sips = spelling.sips && transport == TRANSPORT_TLS;
    bool names_transport = needs_transport_param(spelling, transport, host);
    BUF_PUT(out, "<", spelling_scheme(sips), host);

    /* Here DNS must lead back to TLS, and a port would mean UDP (RFC 3263 section 4.1). */
    if (transport != TRANSPORT_TLS || sips || names_transport)
        BUF_PUT(out, ":", port);
    if (names_transport)
        BUF_PUT(out, ";transport=", transport_name(transport));
    buf_put_char(out, '>');
}
