#include "sips/spelling.h"

#include "base/addr.h"
#include "sip/escape.h"
#include "sip/scan.h"

static bool writes_tls(const struct sip_uri *uri)
{
    return str_equal_nocase(sip_uri_param(uri, STR("transport")), STR("tls"));
}

static struct spelling in_dialect(bool sips, const struct sip_uri *uri,
                                  const struct dialect *dialect)
{
    return (struct spelling){sips, writes_tls(uri) || dialect->wants_transport_tls,
                             dialect->has_option_tag};
}

bool spelling_needs_sips_contact(const struct sip_msg *request)
{
    struct sip_address route;
    return sip_uri_is_sips(&request->uri) ||
           (sip_first_address(request, SIP_H_ROUTE, &route) && sip_uri_is_sips(&route.uri));
}

struct spelling spelling_for_answer(const struct sip_msg *request, const struct dialect *dialect)
{
    struct spelling spelling =
        in_dialect(spelling_needs_sips_contact(request), &request->uri, dialect);
    struct sip_address way_back;
    if (sip_first_address(request, SIP_H_RECORD_ROUTE, &way_back) ||
        sip_first_address(request, SIP_H_CONTACT, &way_back)) {
        spelling.sips |= sip_uri_is_sips(&way_back.uri);
        spelling.they_write_tls |= writes_tls(&way_back.uri);
    }
    return spelling;
}

struct spelling spelling_for_request(const struct sip_uri *uri, struct str route,
                                     const struct dialect *dialect)
{
    struct spelling spelling = in_dialect(sip_uri_is_sips(uri), uri, dialect);
    struct sip_address top;
    if (route.len > 0 && sip_address_parse(sip_scan_list_item(&route), &top))
        spelling.sips |= sip_uri_is_sips(&top.uri);
    return spelling;
}

static void put_uri(struct buf *out, const struct sip_uri *uri, bool sips, bool keeps_transport)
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
        if ((keeps_transport || !is_transport) && !sip_escaped_equal_nocase(name, STR("method")))
            BUF_PUT(out, ";", param);
    }
}

void spelling_put_request_uri(struct buf *out, const struct sip_uri *uri, bool sips)
{
    put_uri(out, uri, sips, !sips);
}

void spelling_put_bare_uri(struct buf *out, const struct sip_uri *uri)
{
    put_uri(out, uri, false, false);
}

void spelling_put_route(struct buf *out, struct str route, bool sips)
{
    for (const char *separator = ""; route.ptr; separator = ", ") {
        struct sip_address hop;
        struct str item = sip_scan_list_item(&route);
        if (sip_address_parse(item, &hop) &&
            hop.uri.scheme == (sips ? SIP_SCHEME_SIP : SIP_SCHEME_SIPS)) {
            BUF_PUT(out, separator, "<");
            spelling_put_request_uri(out, &hop.uri, sips);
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

void spelling_put_own_uri(struct buf *out, struct spelling spelling, enum transport transport,
                          struct str user, struct str host, uint16_t port)
{
    bool sips = spelling.sips && transport == TRANSPORT_TLS;
    bool names_transport = needs_transport_param(spelling, transport, host);
    BUF_PUT(out, spelling_scheme(sips), user, user.ptr ? "@" : "", host);

    /* Here DNS must lead back to TLS, and a port would mean UDP (RFC 3263 section 4.1). */
    if (transport != TRANSPORT_TLS || sips || names_transport)
        BUF_PUT(out, ":", port);
    if (names_transport)
        BUF_PUT(out, ";transport=", transport_name(transport));
}

void spelling_put_option_tag(struct buf *out, struct spelling spelling)
{
    if (spelling.has_option_tag)
        buf_put_text(out, "Supported: sips\r\n");
}
