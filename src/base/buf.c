#include "base/buf.h"

struct buf buf_over(char *storage, size_t size)
{
    storage[0] = '\0';
    return (struct buf){.data = storage, .size = size};
}

void buf_put_str(struct buf *out, struct str s)
{
    buf_put_inline(out, s);
}

void buf_put_two_digits(struct buf *out, int number, char after)
{
    char digits[] = {(char)('0' + number / 10 % 10), (char)('0' + number % 10), after};
    buf_put_inline(out, (struct str){digits, sizeof digits});
}

void buf_put_number(struct buf *out, uint64_t number)
{
    char digits[20];
    char *end = digits + sizeof digits;
    char *start = end;
    do {
        *--start = (char)('0' + number % 10);
        number /= 10;
    } while (number > 0);
    buf_put_str(out, str_between(start, end));
}

void buf_put_lower(struct buf *out, struct str s)
{
    char *start = out->data + out->len;
    buf_put_str(out, s);
    for (char *at = start, *end = out->data + out->len; at < end; at++)
        *at = ascii_lower(*at);
}

static char hex_digit(uint64_t number)
{
    return "0123456789abcdef"[number & 15];
}

void buf_put_hex64(struct buf *out, uint64_t number)
{
    char digits[16];
    for (size_t i = sizeof digits; i-- > 0; number >>= 4)
        digits[i] = hex_digit(number);
    buf_put_str(out, (struct str){digits, sizeof digits});
}

void buf_put_hex(struct buf *out, const unsigned char *bytes, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        char pair[] = {hex_digit(bytes[i] >> 4), hex_digit(bytes[i])};
        buf_put_inline(out, (struct str){pair, sizeof pair});
    }
}

/* The length of the character that `s` begins with, or 0 if it is no harmless one. */
static size_t harmless_length(struct str s)
{
    static const uint32_t smallest[] = {0, ' ', 0xa0, 0x800, 0x10000};
    unsigned char first = (unsigned char)s.ptr[0];
    size_t length = first < 0x7f   ? 1
                    : first < 0xc2 ? 0
                    : first < 0xe0 ? 2
                    : first < 0xf0 ? 3
                    : first < 0xf5 ? 4
                                   : 0;
    if (length == 0 || length > s.len)
        return 0;

    uint32_t code = length == 1 ? first : first & 0x7fU >> length;
    for (size_t i = 1; i < length; i++) {
        if ((s.ptr[i] & 0xc0) != 0x80)
            return 0;
        code = code << 6 | (s.ptr[i] & 0x3f);
    }
    bool moves_text = (code >= 0x2028 && code <= 0x202e) || (code >= 0x2066 && code <= 0x2069);
    bool is_character = code <= 0x10ffff && (code < 0xd800 || code > 0xdfff);
    return code >= smallest[length] && is_character && !moves_text ? length : 0;
}

static size_t plain_ascii_length(struct str s)
{
    size_t length = 0;
    while (length < s.len && s.ptr[length] >= ' ' && s.ptr[length] < 0x7f && s.ptr[length] != '"' &&
           s.ptr[length] != '\\')
        length++;
    return length;
}

/* How much of its start can be written as it is, in one go. */
static size_t unescaped_length(const struct buf *out, struct str s, bool is_quoted)
{
    size_t plain = plain_ascii_length(str_head(s, out->size - out->len));
    if (plain > 0)
        return plain;
    return is_quoted && (s.ptr[0] == '"' || s.ptr[0] == '\\') ? 0 : harmless_length(s);
}

static void put_escaping(struct buf *out, struct str s, bool is_quoted)
{
    while (s.len > 0) {
        size_t length = unescaped_length(out, s, is_quoted);
        buf_put_str(out, length ? str_head(s, length) : STR("\\x"));
        if (!length)
            buf_put_hex(out, (const unsigned char *)s.ptr, 1);
        s = str_skip(s, length ? length : 1);
    }
}

void buf_put_printable(struct buf *out, struct str s)
{
    put_escaping(out, s, true);
}

void buf_put_harmless(struct buf *out, struct str s)
{
    put_escaping(out, s, false);
}

const char *buf_text(struct buf *in)
{
    if (in->len == in->size) {
        in->len--;
        in->overflowed = true;
    }
    in->data[in->len] = '\0';
    return in->data;
}
