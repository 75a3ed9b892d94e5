#include "base/bytes.h"

void bytes_put_number(struct buf *out, uint64_t number, size_t size)
{
    while (size-- > 0)
        buf_put_char(out, (char)(number >> 8 * size));
}

void bytes_put_text(struct buf *out, struct str text)
{
    out->overflowed |= text.len > UINT8_MAX;
    bytes_put_number(out, text.len, 1);
    buf_put_str(out, text);
}

void bytes_put_long_text(struct buf *out, struct str text)
{
    out->overflowed |= text.len >= UINT16_MAX;
    bytes_put_number(out, text.ptr ? text.len + 1 : 0, 2);
    buf_put_str(out, text);
}

void bytes_put_addr(struct buf *out, const struct addr *addr)
{
    bytes_put_text(out,
                   (struct str){(const char *)addr->bytes, addr->family ? addr_size(addr) : 0});
    bytes_put_number(out, addr->port, 2);
}

uint64_t bytes_take_number(struct str *rest, size_t size)
{
    uint64_t number = 0;
    for (; size > 0 && rest->len > 0; size--, *rest = str_skip(*rest, 1))
        number = number << 8 | (unsigned char)rest->ptr[0];
    return number;
}

struct str bytes_take_text(struct str *rest)
{
    size_t length = bytes_take_number(rest, 1);
    struct str text = str_head(*rest, length);
    *rest = str_skip(*rest, length);
    return text;
}

struct str bytes_take_long_text(struct str *rest)
{
    size_t size = bytes_take_number(rest, 2);
    struct str text = size > 0 ? str_head(*rest, size - 1) : STR_NONE;
    *rest = str_skip(*rest, text.len);
    return text;
}

struct addr bytes_take_addr(struct str *rest)
{
    struct addr addr = {0};
    struct str bytes = str_head(bytes_take_text(rest), sizeof addr.bytes);
    for (size_t i = 0; i < bytes.len; i++)
        addr.bytes[i] = (uint8_t)bytes.ptr[i];
    if (bytes.len > 0)
        addr.family = bytes.len == sizeof addr.bytes ? AF_INET6 : AF_INET;
    addr.port = (uint16_t)bytes_take_number(rest, 2);
    return addr;
}

uint64_t bytes_fingerprint(struct str text)
{
    uint64_t sum = 0xcbf29ce484222325;
    for (size_t i = 0; i < text.len; i++)
        sum = (sum ^ (unsigned char)text.ptr[i]) * 0x100000001b3;
    return sum;
}
