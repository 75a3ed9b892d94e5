#include "base/addr.h"

#include <arpa/inet.h>

static unsigned bit_count(const struct addr *addr)
{
    return addr->family == AF_INET ? 32 : 128;
}

/* As inet_pton() reads it, with no leading zeros, but with no copy to terminate. */
static bool parse_ipv4(struct str text, uint8_t bytes[4])
{
    size_t at = 0;
    for (size_t i = 0; i < 4; i++) {
        if (i > 0 && (at == text.len || text.ptr[at++] != '.'))
            return false;
        size_t start = at;
        unsigned value = 0;
        while (at < text.len && ascii_is_digit(text.ptr[at]) && value <= UINT8_MAX)
            value = value * 10 + (unsigned)(text.ptr[at++] - '0');
        if (at == start || value > UINT8_MAX || (text.ptr[start] == '0' && at > start + 1))
            return false;
        bytes[i] = (uint8_t)value;
    }
    return at == text.len;
}

static bool parse_ipv6(struct str host, uint8_t bytes[16])
{
    char text[INET6_ADDRSTRLEN];
    if (host.len > 2 && host.ptr[0] == '[' && host.ptr[host.len - 1] == ']')
        host = (struct str){host.ptr + 1, host.len - 2};
    return str_contains(host, ':') && str_copy(host, text, sizeof text) &&
           inet_pton(AF_INET6, text, bytes) == 1;
}

bool addr_parse(struct str host, uint16_t port, struct addr *addr)
{
    struct addr parsed = {.port = port, .family = AF_INET};
    if (!parse_ipv4(host, parsed.bytes)) {
        parsed.family = AF_INET6;
        if (!parse_ipv6(host, parsed.bytes))
            return false;
    }
    *addr = parsed;
    return true;
}

bool addr_from_sockaddr(const struct sockaddr *from, struct addr *addr)
{
    *addr = (struct addr){.family = from->sa_family};
    if (from->sa_family == AF_INET) {
        const struct sockaddr_in *v4 = (const void *)from;
        memcpy(addr->bytes, &v4->sin_addr, sizeof v4->sin_addr);
        addr->port = ntohs(v4->sin_port);
        return true;
    }
    if (from->sa_family == AF_INET6) {
        const struct sockaddr_in6 *v6 = (const void *)from;
        memcpy(addr->bytes, &v6->sin6_addr, sizeof v6->sin6_addr);
        addr->port = ntohs(v6->sin6_port);
        return true;
    }
    return false;
}

socklen_t addr_to_sockaddr(const struct addr *addr, struct sockaddr_storage *to)
{
    if (addr->family == AF_INET) {
        struct sockaddr_in v4 = {.sin_family = AF_INET, .sin_port = htons(addr->port)};
        memcpy(&v4.sin_addr, addr->bytes, sizeof v4.sin_addr);
        memcpy(to, &v4, sizeof v4);
        return sizeof v4;
    }
    struct sockaddr_in6 v6 = {.sin6_family = AF_INET6, .sin6_port = htons(addr->port)};
    memcpy(&v6.sin6_addr, addr->bytes, sizeof v6.sin6_addr);
    memcpy(to, &v6, sizeof v6);
    return sizeof v6;
}

bool addr_same_host(const struct addr *a, const struct addr *b)
{
    return a->family == b->family && memcmp(a->bytes, b->bytes, sizeof a->bytes) == 0;
}

bool addr_equal(const struct addr *a, const struct addr *b)
{
    return a->port == b->port && addr_same_host(a, b);
}

bool addr_has_host(const struct addr *addr, struct str host)
{
    struct addr parsed;
    return addr_parse(host, 0, &parsed) && addr_same_host(addr, &parsed);
}

bool addr_is_wildcard(const struct addr *addr)
{
    return addr_same_host(addr, &(struct addr){.family = addr->family});
}

bool addr_is_unicast(const struct addr *addr)
{
    static const uint8_t mapped[12] = {[10] = 0xff, [11] = 0xff};
    if (addr->family == AF_INET)
        return addr->bytes[0] != 0 && addr->bytes[0] < 224;
    return !addr_is_wildcard(addr) && addr->bytes[0] != 0xff &&
           memcmp(addr->bytes, mapped, sizeof mapped) != 0;
}

struct addr addr_loopback(int family)
{
    return family == AF_INET ? (struct addr){{127, 0, 0, 1}, 0, AF_INET}
                             : (struct addr){{[15] = 1}, 0, AF_INET6};
}

bool addr_is_loopback(const struct addr *addr)
{
    struct addr loopback = addr_loopback(addr->family);
    return addr->family == AF_INET ? addr->bytes[0] == loopback.bytes[0]
                                   : addr_same_host(addr, &loopback);
}

void addr_put_ip(struct buf *out, const struct addr *addr)
{
    const uint8_t *bytes = addr->bytes;
    char text[INET6_ADDRSTRLEN];
    if (addr->family == AF_INET) /* inet_ntop() would go through sprintf() */
        BUF_PUT(out, bytes[0], ".", bytes[1], ".", bytes[2], ".", bytes[3]);
    else
        buf_put_text(out, inet_ntop(AF_INET6, bytes, text, sizeof text));
}

void addr_put_host(struct buf *out, const struct addr *addr)
{
    buf_put_text(out, addr->family == AF_INET6 ? "[" : "");
    addr_put_ip(out, addr);
    buf_put_text(out, addr->family == AF_INET6 ? "]" : "");
}

void addr_put(struct buf *out, const struct addr *addr)
{
    addr_put_host(out, addr);
    BUF_PUT(out, ":", addr->port);
}

static bool is_ipv4_char(char c)
{
    return ascii_is_digit(c) || c == '.';
}

static bool is_ipv6_char(char c)
{
    return ascii_hex_value(c) >= 0 || c == ':';
}

/* Without the punctuation of the sentence around it: "at 10.0.0.1." or "host:2001:db8::1". */
static struct str without_punctuation(struct str run)
{
    while (run.len > 0 && run.ptr[0] == '.')
        run = str_skip(run, 1);
    while (run.len > 0 && run.ptr[run.len - 1] == '.')
        run.len--;
    if (run.len > 1 && run.ptr[0] == ':' && run.ptr[1] != ':')
        run = str_skip(run, 1);
    if (run.len > 1 && run.ptr[run.len - 1] == ':' && run.ptr[run.len - 2] != ':')
        run.len--;
    return run;
}

static bool some_run_is_an_address(struct str text, bool (*belongs)(char))
{
    while (text.len > 0) {
        size_t length = 0;
        while (length < text.len && belongs(text.ptr[length]))
            length++;

        struct addr addr;
        struct str run = without_punctuation(str_head(text, length));
        if (run.len > strlen("::") && addr_parse(run, 0, &addr))
            return true;
        text = str_skip(text, length + 1);
    }
    return false;
}

bool addr_appears_in(struct str text)
{
    return (str_contains(text, '.') && some_run_is_an_address(text, is_ipv4_char)) ||
           (str_contains(text, ':') && some_run_is_an_address(text, is_ipv6_char));
}

bool network_parse(struct str text, struct network *network)
{
    if (!addr_parse(str_cut(&text, '/'), 0, &network->base))
        return false;
    uint64_t length = bit_count(&network->base);
    if (text.ptr && !str_to_number(text, length, &length))
        return false;
    network->prefix_length = (unsigned)length;
    return true;
}

bool network_contains(const struct network *network, const struct addr *addr)
{
    const uint8_t *base = network->base.bytes;
    unsigned whole_bytes = network->prefix_length / 8;
    unsigned spare_bits = network->prefix_length % 8;

    if (addr->family != network->base.family || memcmp(addr->bytes, base, whole_bytes) != 0)
        return false;
    return spare_bits == 0 ||
           (addr->bytes[whole_bytes] ^ base[whole_bytes]) >> (8 - spare_bits) == 0;
}
