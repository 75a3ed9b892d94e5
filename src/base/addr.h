/* IPv4 and IPv6 addresses with a port, and networks of them. Plain values. */
#ifndef LIMEN_BASE_ADDR_H
#define LIMEN_BASE_ADDR_H

#include <sys/socket.h>

#include "base/buf.h"

enum {
    ADDR_TEXT_SIZE = 56
}; /* "[" 45 characters "]:65535" and a terminator */

struct addr {
    uint8_t bytes[16]; /* IPv4 uses the first four, and the rest are zero */
    uint16_t port;
    uint16_t family; /* AF_INET or AF_INET6; 0 for no address */
};

struct network {
    struct addr base;
    unsigned prefix_length;
};

/* A numeric host, IPv6 with or without brackets. Names fail. */
MUST_CHECK bool addr_parse(struct str host, uint16_t port, struct addr *addr);

MUST_CHECK bool addr_from_sockaddr(const struct sockaddr *from, struct addr *addr);
socklen_t addr_to_sockaddr(const struct addr *addr, struct sockaddr_storage *to);

static inline size_t addr_size(const struct addr *addr)
{
    return addr->family == AF_INET ? 4 : sizeof addr->bytes;
}

/* The bytes that one customer of a provider has to itself: an IPv4 address, or an IPv6 /64. */
static inline struct str addr_subscriber(const struct addr *addr)
{
    return (struct str){(const char *)addr->bytes, addr->family == AF_INET ? 4 : 8};
}

bool addr_same_host(const struct addr *a, const struct addr *b);
bool addr_equal(const struct addr *a, const struct addr *b);

/* Whether `host` is the numeric form of the address. */
bool addr_has_host(const struct addr *addr, struct str host);

/* 0.0.0.0 or :: */
bool addr_is_wildcard(const struct addr *addr);

/* False also for IPv4 written as IPv6, and for the broadcast address. */
bool addr_is_unicast(const struct addr *addr);

bool addr_is_loopback(const struct addr *addr);
struct addr addr_loopback(int family);

/* "2001:db8::1", "[2001:db8::1]" and "[2001:db8::1]:5060" */
void addr_put_ip(struct buf *out, const struct addr *addr);
void addr_put_host(struct buf *out, const struct addr *addr);
void addr_put(struct buf *out, const struct addr *addr);

/* Whether a numeric address of either family stands anywhere in the text. */
bool addr_appears_in(struct str text);

/* "10.0.0.0/8", "2001:db8::/32", or a single address. */
MUST_CHECK bool network_parse(struct str text, struct network *network);
bool network_contains(const struct network *network, const struct addr *addr);

#endif
