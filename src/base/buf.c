#include "base/buf.h"

struct buf buf_over(char *storage, size_t size)
{
    storage[0] = '\0';
    return (struct buf){.data = storage, .size = size};
}

void buf_put_str(struct buf *out, struct str s)
{
    if (out->overflowed || s.len > out->size - out->len) {
        out->overflowed = true;
    } else if (s.len > 0) {
        memcpy(out->data + out->len, s.ptr, s.len);
        out->len += s.len;
    }
}

void buf_put_char(struct buf *out, char c)
{
    buf_put_str(out, (struct str){&c, 1});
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
    size_t start = out->len;
    buf_put_str(out, s);
    for (size_t i = start; i < out->len; i++)
        out->data[i] = ascii_lower(out->data[i]);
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
        buf_put_str(out, (struct str){pair, sizeof pair});
    }
}

void buf_put_printable(struct buf *out, struct str s)
{
    for (size_t i = 0; i < s.len; i++) {
        unsigned char byte = (unsigned char)s.ptr[i];
        if (byte < ' ' || byte == 0x7f || byte == '"' || byte == '\\') {
            buf_put_text(out, "\\x");
            buf_put_hex(out, &byte, 1);
        } else {
            buf_put_char(out, s.ptr[i]);
        }
    }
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
