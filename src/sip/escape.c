#include "sip/escape.h"

#include "sip/scan.h"

static inline bool is_unreserved(char c)
{
    return sip_char_is(c, SIP_UNRESERVED);
}

static bool starts_with_escape(struct str text)
{
    return text.len >= 3 && text.ptr[0] == '%' && ascii_hex_value(text.ptr[1]) >= 0 &&
           ascii_hex_value(text.ptr[2]) >= 0;
}

/* `rest` is not empty. */
static inline char take_char(struct str *rest)
{
    const char *at = rest->ptr;
    bool escaped = starts_with_escape(*rest);
    *rest = str_skip(*rest, escaped ? 3 : 1);
    return (char)(escaped ? ascii_hex_value(at[1]) * 16 + ascii_hex_value(at[2]) : at[0]);
}

bool sip_is_escaped_text(struct str text, struct str marks)
{
    for (size_t i = 0; i < text.len; i++) { /* the digits of an escape are unreserved */
        char c = text.ptr[i];
        if (!is_unreserved(c) && !str_contains(marks, c) && !starts_with_escape(str_skip(text, i)))
            return false;
    }
    return true;
}

void sip_put_unescaped(struct buf *out, struct str text)
{
    while (text.len > 0)
        buf_put_char(out, take_char(&text));
}

void sip_put_escaped(struct buf *out, struct str plain, struct str marks)
{
    for (size_t i = 0; i < plain.len; i++) {
        char c = plain.ptr[i];
        if (is_unreserved(c) || str_contains(marks, c)) {
            buf_put_char(out, c);
        } else {
            buf_put_char(out, '%');
            buf_put_hex(out, (const unsigned char *)&c, 1);
        }
    }
}

static bool escaped_equal(struct str a, struct str b, bool ignore_case)
{
    if (str_equal(a, b))
        return true;
    while (a.len > 0 && b.len > 0) {
        char from_a = take_char(&a);
        char from_b = take_char(&b);
        if (ignore_case ? ascii_lower(from_a) != ascii_lower(from_b) : from_a != from_b)
            return false;
    }
    return a.len == 0 && b.len == 0;
}

bool sip_escaped_equal(struct str a, struct str b)
{
    return escaped_equal(a, b, false);
}

bool sip_escaped_equal_nocase(struct str a, struct str b)
{
    return escaped_equal(a, b, true);
}
