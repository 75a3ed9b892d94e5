#include "sip/scan.h"

#include "base/addr.h"

#define IN_TOKEN (SIP_TOKEN | SIP_PARAM_VALUE)
#define IN_ALL (IN_TOKEN | SIP_UNRESERVED | SIP_SCHEME | SIP_HOSTNAME)

/* A host name has no '_' in the grammar, but those of real machines do. A parameter's value is a
 * token or a host, or the bare IPv6 address of Via's "received". */
/* clang-format off */
const uint8_t sip_classes[256] = {
    ['a' ... 'z'] = IN_ALL, ['A' ... 'Z'] = IN_ALL, ['0' ... '9'] = IN_ALL,
    ['-'] = IN_ALL, ['.'] = IN_ALL,
    ['_'] = IN_TOKEN | SIP_UNRESERVED | SIP_HOSTNAME,
    ['!'] = IN_TOKEN | SIP_UNRESERVED, ['*'] = IN_TOKEN | SIP_UNRESERVED,
    ['~'] = IN_TOKEN | SIP_UNRESERVED, ['\''] = IN_TOKEN | SIP_UNRESERVED,
    ['+'] = IN_TOKEN | SIP_SCHEME,
    ['%'] = IN_TOKEN, ['`'] = IN_TOKEN,
    ['('] = SIP_UNRESERVED, [')'] = SIP_UNRESERVED,
    [':'] = SIP_PARAM_VALUE, ['['] = SIP_PARAM_VALUE, [']'] = SIP_PARAM_VALUE,
};
/* clang-format on */

bool sip_is_token(struct str text)
{
    return sip_scan_token(&text).len > 0 && text.len == 0;
}

struct str sip_scan_quoted(struct str *rest)
{
    if (!str_starts_with(*rest, STR("\"")))
        return STR_NONE;
    for (size_t i = 1; i < rest->len; i++) {
        if (rest->ptr[i] == '\\') {
            i++;
        } else if (rest->ptr[i] == '"') {
            struct str quoted = str_head(*rest, i + 1);
            *rest = str_skip(*rest, i + 1);
            return quoted;
        }
    }
    return STR_NONE;
}

static bool is_hostname_char(char c)
{
    return sip_char_is(c, SIP_HOSTNAME);
}

struct str sip_scan_host(struct str *rest)
{
    if (!str_starts_with(*rest, STR("[")))
        return sip_scan_while(rest, is_hostname_char);

    struct addr addr;
    struct str after = *rest;
    struct str reference = str_head(*rest, str_cut(&after, ']').len + 1);
    if (!after.ptr || !addr_parse(reference, 0, &addr))
        return STR_NONE;
    *rest = after;
    return reference;
}

bool sip_scan_port(struct str *rest, uint16_t *port)
{
    size_t length = 0;
    unsigned number = 0;
    while (length < rest->len && ascii_is_digit(rest->ptr[length]) && number <= UINT16_MAX)
        number = number * 10 + (unsigned)(rest->ptr[length++] - '0');
    if (number == 0 || number > UINT16_MAX)
        return false;
    *port = (uint16_t)number;
    *rest = str_skip(*rest, length);
    return true;
}

struct str sip_scan_list_item(struct str *rest)
{
    struct str whole = *rest;
    bool quoted = false;
    bool bracketed = false;
    size_t length = str_contains(whole, ',') ? whole.len : 0; /* most lists have one item */

    for (size_t i = 0; i < length; i++) {
        char c = whole.ptr[i];
        if (sip_is_token_char(c))
            continue;
        if (quoted && c == '\\') {
            i++;
        } else if (c == '"' && !bracketed) {
            quoted = !quoted;
        } else if ((c == '<' || c == '>') && !quoted) {
            bracketed = c == '<';
        } else if (c == ',' && !quoted && !bracketed) {
            *rest = str_skip(whole, i + 1);
            return str_trim(str_head(whole, i));
        }
    }
    *rest = STR_NONE;
    return str_trim(whole);
}

struct str sip_unquoted(struct str text)
{
    bool quoted = text.len >= 2 && text.ptr[0] == '"' && text.ptr[text.len - 1] == '"';
    return quoted ? (struct str){text.ptr + 1, text.len - 2} : text;
}

uint32_t sip_leading_number(struct str value, uint32_t otherwise)
{
    uint64_t number;
    struct str digits = sip_scan_while(&value, ascii_is_digit);
    if (digits.len == 0)
        return otherwise;
    return str_to_number(digits, UINT32_MAX, &number) ? (uint32_t)number : UINT32_MAX;
}
