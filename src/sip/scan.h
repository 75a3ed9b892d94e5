/* The lexical rules of RFC 3261 section 25.1. Each function takes what it recognises off the front
 * of `rest`, and leaves `rest` alone otherwise. Lines are already unfolded. */
#ifndef LIMEN_SIP_SCAN_H
#define LIMEN_SIP_SCAN_H

#include "base/str.h"

enum sip_class {
    SIP_TOKEN = 1,
    SIP_UNRESERVED = 2,
    SIP_SCHEME = 4,
    SIP_HOSTNAME = 8,
    SIP_PARAM_VALUE = 16,
};

extern const uint8_t sip_classes[256];

static inline bool sip_char_is(char c, enum sip_class class)
{
    return sip_classes[(unsigned char)c] & class;
}

static inline bool sip_is_token_char(char c)
{
    return sip_char_is(c, SIP_TOKEN);
}

bool sip_is_token(struct str text);

static inline struct str sip_scan_while(struct str *rest, bool (*accepts)(char))
{
    size_t length = 0;
    while (length < rest->len && accepts(rest->ptr[length]))
        length++;
    struct str taken = {rest->ptr, length};
    if (length > 0)
        *rest = (struct str){rest->ptr + length, rest->len - length};
    return taken;
}

static inline void sip_scan_blanks(struct str *rest)
{
    sip_scan_while(rest, ascii_is_blank);
}

/* Empty if there is none. */
static inline struct str sip_scan_token(struct str *rest)
{
    return sip_scan_while(rest, sip_is_token_char);
}

/* `c` with optional blanks on both sides. */
static inline bool sip_scan_separator(struct str *rest, char c)
{
    struct str ahead = *rest;
    sip_scan_blanks(&ahead);
    if (ahead.len == 0 || ahead.ptr[0] != c)
        return false;
    *rest = str_skip(ahead, 1);
    sip_scan_blanks(rest);
    return true;
}

/* With its quotes. Absent if there is none, or it never closes. */
struct str sip_scan_quoted(struct str *rest);

/* A name, an IPv4 address or an IPv6 reference. Empty if there is none. */
struct str sip_scan_host(struct str *rest);

/* 1 to 65535. */
MUST_CHECK bool sip_scan_port(struct str *rest, uint16_t *port);

/* One item of a comma-separated list, trimmed. Commas within quotes or <> do not separate. After
 * the last item `rest` is absent. */
struct str sip_scan_list_item(struct str *rest);

/* The number that a value begins with, capped at 2^32 - 1; or `otherwise`. */
uint32_t sip_leading_number(struct str value, uint32_t otherwise);

/* What is between the quotes of a quoted string, escapes untouched. Other text is left as it is. */
struct str sip_unquoted(struct str text);

#endif
