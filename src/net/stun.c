#include "net/stun.h"

#include "base/bytes.h"

enum {
    BINDING_REQUEST = 0x0001,
    BINDING_SUCCESS = 0x0101,
    XOR_MAPPED_ADDRESS = 0x0020,
    MAGIC_COOKIE = 0x2112a442,
    HEADER_SIZE = 20,
};

bool stun_put_answer(struct buf *out, struct str datagram, const struct addr *source)
{
    struct str rest = datagram;
    if (datagram.len < HEADER_SIZE || bytes_take_number(&rest, 2) != BINDING_REQUEST ||
        bytes_take_number(&rest, 2) != datagram.len - HEADER_SIZE)
        return false;
    struct str cookie_and_id = str_head(rest, HEADER_SIZE - 4);
    if (bytes_take_number(&rest, 4) != MAGIC_COOKIE)
        return false;

    size_t size = addr_size(source);
    bytes_put_number(out, BINDING_SUCCESS, 2);
    bytes_put_number(out, 8 + size, 2);
    buf_put_str(out, cookie_and_id);
    bytes_put_number(out, XOR_MAPPED_ADDRESS, 2);
    bytes_put_number(out, 4 + size, 2);
    bytes_put_number(out, source->family == AF_INET ? 1 : 2, 2);
    bytes_put_number(out, source->port ^ MAGIC_COOKIE >> 16, 2);
    for (size_t i = 0; i < size; i++)
        buf_put_char(out, (char)(source->bytes[i] ^ (uint8_t)cookie_and_id.ptr[i]));
    return true;
}
