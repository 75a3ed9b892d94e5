#include "sip/address.h"

#include "sip/param.h"
#include "sip/scan.h"

/* Phones leave names with accents unquoted. */
static bool is_display_char(char c)
{
    return sip_is_token_char(c) || ascii_is_blank(c) || (unsigned char)c >= 0x80;
}

static bool is_bare_uri_char(char c)
{
    return c != ';' && !ascii_is_blank(c);
}

/* name-addr, up to and including the '<' */
static bool take_display(struct str *rest, struct str *display)
{
    struct str ahead = *rest;
    struct str name = sip_scan_quoted(&ahead);
    if (!name.ptr)
        name = str_trim(sip_scan_while(&ahead, is_display_char));
    if (!sip_scan_separator(&ahead, '<'))
        return false;
    *display = name;
    *rest = ahead;
    return true;
}

bool sip_address_parse(struct str text, struct sip_address *address)
{
    struct str uri;
    struct str rest = str_trim(text);
    *address = (struct sip_address){0};

    if (take_display(&rest, &address->display)) {
        uri = str_cut(&rest, '>');
        if (!rest.ptr)
            return false;
    } else {
        /* Without brackets, parameters are the header's and the URI may hold no ',' or '?'. */
        uri = sip_scan_while(&rest, is_bare_uri_char);
        if (str_contains(uri, ',') || str_contains(uri, '?'))
            return false;
    }

    address->params = rest;
    for (struct sip_param param; rest.len > 0 && sip_param_next(&rest, &param);)
        if (!address->tag.ptr && str_equal_nocase(param.name, STR("tag")))
            address->tag = param.value;
    return sip_uri_parse(uri, &address->uri) && str_trim(rest).len == 0;
}
