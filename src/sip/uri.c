#include "sip/uri.h"

#include "base/addr.h"
#include "sip/escape.h"
#include "sip/scan.h"

/* Phones send the '#' of their keypad unescaped. */
#define USER_MARKS STR(SIP_USER_MARKS "#")
#define PASSWORD_MARKS STR("&=+$,")
#define PARAM_MARKS STR("[]/:&+$")
#define HEADER_MARKS STR("[]/?:+$=&")
#define OPAQUE_MARKS STR(";/?:@&=+$,[]#")

enum {
    MOST_PAIRS_COMPARED = 32
};

static bool is_scheme_char(char c)
{
    return sip_char_is(c, SIP_SCHEME);
}

static enum sip_scheme scheme_named(struct str name)
{
    if (str_equal_nocase(name, STR("sip")))
        return SIP_SCHEME_SIP;
    if (str_equal_nocase(name, STR("sips")))
        return SIP_SCHEME_SIPS;
    return str_equal_nocase(name, STR("tel")) ? SIP_SCHEME_TEL : SIP_SCHEME_OTHER;
}

static bool take(struct str *rest, char c)
{
    bool found = rest->len > 0 && rest->ptr[0] == c;
    *rest = str_skip(*rest, found);
    return found;
}

/* The user part may hold ';' and '?', so only '@' says where it ends. */
static bool parse_userinfo(struct str *rest, struct sip_uri *uri)
{
    struct str after = *rest;
    struct str userinfo = str_cut(&after, '@');
    if (!after.ptr)
        return true;
    *rest = after;
    uri->password = userinfo;
    uri->user = str_cut(&uri->password, ':');
    return uri->user.len > 0 && sip_is_escaped_text(uri->user, USER_MARKS) &&
           sip_is_escaped_text(uri->password, PASSWORD_MARKS);
}

static bool params_are_valid(struct str params)
{
    while (params.ptr) {
        struct str value = str_cut(&params, ';');
        struct str name = str_cut(&value, '=');
        if (name.len == 0 || !sip_is_escaped_text(name, PARAM_MARKS) ||
            !sip_is_escaped_text(value, PARAM_MARKS))
            return false;
    }
    return true;
}

static bool parse_sip(struct str rest, struct sip_uri *uri)
{
    if (!parse_userinfo(&rest, uri))
        return false;
    uri->headers = rest;
    rest = str_cut(&uri->headers, '?');

    uri->host = sip_scan_host(&rest);
    if (uri->host.len == 0 || (take(&rest, ':') && !sip_scan_port(&rest, &uri->port)))
        return false;
    if (take(&rest, ';'))
        uri->params = rest;
    else if (rest.len > 0)
        return false;

    if (uri->headers.ptr && !str_contains(uri->headers, '='))
        return false;
    return params_are_valid(uri->params) && sip_is_escaped_text(uri->headers, HEADER_MARKS);
}

/* RFC 3966 section 3 */
static bool parse_tel(struct str rest, struct sip_uri *uri)
{
    uri->params = rest;
    uri->user = str_cut(&uri->params, ';');
    return uri->user.len > 0 && sip_is_escaped_text(uri->user, USER_MARKS) &&
           params_are_valid(uri->params);
}

bool sip_uri_parse(struct str text, struct sip_uri *uri)
{
    struct str rest = text;
    struct str scheme = sip_scan_while(&rest, is_scheme_char);
    *uri = (struct sip_uri){.text = text, .scheme = scheme_named(scheme)};
    if (scheme.len == 0 || !ascii_is_alpha(scheme.ptr[0]) || !take(&rest, ':'))
        return false;

    if (sip_uri_is_sip(uri))
        return parse_sip(rest, uri);
    if (uri->scheme == SIP_SCHEME_TEL)
        return parse_tel(rest, uri);
    return rest.len > 0 && sip_is_escaped_text(rest, OPAQUE_MARKS);
}

struct str sip_uri_scheme_name(const struct sip_uri *uri)
{
    struct str rest = uri->text;
    return str_cut(&rest, ':');
}

static struct str find_pair(struct str pairs, char separator, struct str name)
{
    while (pairs.ptr) {
        struct str value = str_cut(&pairs, separator);
        if (sip_escaped_equal_nocase(str_cut(&value, '='), name))
            return value.ptr ? value : STR("");
    }
    return STR_NONE;
}

struct str sip_uri_param(const struct sip_uri *uri, struct str name)
{
    return find_pair(uri->params, ';', name);
}

bool sip_uri_is_phone_number(const struct sip_uri *uri)
{
    return uri->scheme == SIP_SCHEME_TEL ||
           str_equal_nocase(sip_uri_param(uri, STR("user")), STR("phone"));
}

bool sip_uri_transport(const struct sip_uri *uri, enum transport *transport)
{
    struct str name = sip_uri_param(uri, STR("transport"));
    *transport = TRANSPORT_UDP;
    if (name.ptr && !transport_parse(name, transport))
        return false;
    if (sip_uri_is_sips(uri))
        *transport = TRANSPORT_TLS;
    return true;
}

struct str sip_host_trimmed(struct str host)
{
    return host.len > 1 && host.ptr[host.len - 1] == '.' ? str_head(host, host.len - 1) : host;
}

bool sip_host_equal(struct str a, struct str b)
{
    struct addr addr;
    if (str_starts_with(a, STR("[")))
        return addr_parse(a, 0, &addr) && addr_has_host(&addr, b);
    return str_equal_nocase(sip_host_trimmed(a), sip_host_trimmed(b));
}

static bool must_be_in_both(struct str param)
{
    static const struct str names[] = {STR_INIT("transport"), STR_INIT("user"), STR_INIT("ttl"),
                                       STR_INIT("method"), STR_INIT("maddr")};
    for (size_t i = 0; i < COUNT_OF(names); i++)
        if (sip_escaped_equal_nocase(param, names[i]))
            return true;
    return false;
}

/* Headers are separated by '&', and all must be in both. Most parameters may be in just one. */
static bool pairs_agree(struct str ours, struct str theirs, char separator)
{
    struct str all_ours = ours;
    for (size_t count = 0; ours.ptr; count++) {
        /* Each is a search of theirs, so a longer list must be the same text. */
        if (count == MOST_PAIRS_COMPARED)
            return str_equal(all_ours, theirs);
        struct str value = str_cut(&ours, separator);
        struct str name = str_cut(&value, '=');
        struct str their_value = find_pair(theirs, separator, name);
        if (their_value.ptr ? !sip_escaped_equal_nocase(value, their_value)
                            : separator == '&' || must_be_in_both(name))
            return false;
    }
    return true;
}

bool sip_uri_same_resource(const struct sip_uri *a, const struct sip_uri *b)
{
    if (!sip_uri_is_sip(a) || !sip_uri_is_sip(b))
        return str_equal(a->text, b->text);
    return sip_escaped_equal(a->user, b->user) && sip_escaped_equal(a->password, b->password) &&
           sip_host_equal(a->host, b->host) && a->port == b->port &&
           pairs_agree(a->params, b->params, ';') && pairs_agree(b->params, a->params, ';') &&
           pairs_agree(a->headers, b->headers, '&') && pairs_agree(b->headers, a->headers, '&');
}
