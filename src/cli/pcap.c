#include "cli/pcap.h"

#include <netinet/in.h>

#include "base/bytes.h"
#include "base/file.h"

enum {
    SNAP_LENGTH = 262144,
    LINK_ETHERNET = 1,
    ETHERTYPE_IPV4 = 0x0800,
    ETHERTYPE_IPV6 = 0x86dd,
    IPV4_HEADER_SIZE = 20,
    UDP_HEADER_SIZE = 8,
    LONGEST_PAYLOAD = 65507,
    HOPS = 64,
};

/* A reader learns the order of bytes from the first number. */
bool pcap_write_header(int fd)
{
    BUF_LOCAL(out, 24);
    bytes_put_number(&out, 0xa1b2c3d4, 4);
    bytes_put_number(&out, 0x00020004, 4); /* version 2.4 */
    bytes_put_number(&out, 0, 8);
    bytes_put_number(&out, SNAP_LENGTH, 4);
    bytes_put_number(&out, LINK_ETHERNET, 4);
    return file_write_all(fd, buf_str(&out));
}

/* RFC 1071. Only the last part that is added may have an odd length. */
static uint32_t add_words(uint32_t sum, struct str bytes)
{
    for (size_t i = 0; i < bytes.len; i++)
        sum += (uint32_t)(unsigned char)bytes.ptr[i] << (i % 2 ? 0 : 8);
    while (sum >> 16)
        sum = (sum & 0xffff) + (sum >> 16);
    return sum;
}

static struct str bytes_of(const struct addr *addr)
{
    return (struct str){(const char *)addr->bytes, addr_size(addr)};
}

static void put_ip_header(struct buf *out, const struct addr *from, const struct addr *to,
                          size_t length)
{
    bytes_put_number(out, 0, 6);
    bytes_put_number(out, 0, 6);
    bytes_put_number(out, from->family == AF_INET ? ETHERTYPE_IPV4 : ETHERTYPE_IPV6, 2);
    size_t start = out->len;
    if (from->family == AF_INET) {
        bytes_put_number(out, 0x45000000 | (IPV4_HEADER_SIZE + length), 4);
        bytes_put_number(out, HOPS << 8 | IPPROTO_UDP, 6);
        bytes_put_number(out,
                         ~add_words(add_words(add_words(0, buf_since(out, start)), bytes_of(from)),
                                    bytes_of(to)),
                         2);
    } else {
        bytes_put_number(out, 0x60000000, 4);
        bytes_put_number(out, length << 16 | IPPROTO_UDP << 8 | HOPS, 4);
    }
    BUF_PUT(out, bytes_of(from), bytes_of(to));
}

static void put_datagram(struct buf *out, const struct addr *from, const struct addr *to,
                         struct str payload)
{
    size_t length = UDP_HEADER_SIZE + payload.len;
    uint32_t sum = IPPROTO_UDP + 2 * (uint32_t)length + from->port + to->port;
    sum = add_words(add_words(add_words(sum, bytes_of(from)), bytes_of(to)), payload);
    put_ip_header(out, from, to, length);
    bytes_put_number(out, from->port, 2);
    bytes_put_number(out, to->port, 2);
    bytes_put_number(out, length, 2);
    bytes_put_number(out, sum == 0xffff ? sum : ~sum, 2);
    buf_put_str(out, payload);
}

bool pcap_write_message(int fd, const struct trace_record *message)
{
    bool is_sent = message->kind == TRACE_SENT;
    BUF_LOCAL(frame, LONGEST_PAYLOAD + 128);
    BUF_LOCAL(out, LONGEST_PAYLOAD + 256);
    put_datagram(&frame, is_sent ? &message->local : &message->remote,
                 is_sent ? &message->remote : &message->local,
                 str_head(message->text, LONGEST_PAYLOAD));
    bytes_put_number(&out, (uint64_t)message->microseconds / 1000000, 4);
    bytes_put_number(&out, (uint64_t)message->microseconds % 1000000, 4);
    bytes_put_number(&out, frame.len, 4);
    bytes_put_number(&out, frame.len, 4);
    buf_put_str(&out, buf_str(&frame));
    return file_write_all(fd, buf_str(&out));
}
