#include "ops/hep.h"

#include <errno.h>
#include <netinet/in.h>
#include <unistd.h>

#include "base/bytes.h"

enum chunk {
    CHUNK_FAMILY = 1,
    CHUNK_IP_PROTOCOL,
    CHUNK_SOURCE_V4,
    CHUNK_DESTINATION_V4,
    CHUNK_SOURCE_V6,
    CHUNK_DESTINATION_V6,
    CHUNK_SOURCE_PORT,
    CHUNK_DESTINATION_PORT,
    CHUNK_SECONDS,
    CHUNK_MICROSECONDS,
    CHUNK_PROTOCOL,
    CHUNK_AGENT,
    CHUNK_PASSWORD = 14,
    CHUNK_PAYLOAD,
    CHUNK_CORRELATION = 17,
};

enum {
    HEADER_SIZE = 6,
    PROTOCOL_SIP = 1,
    LARGEST = 65000
};

void hep_close(struct hep *hep)
{
    if (hep->fd >= 0)
        close(hep->fd);
    *hep = HEP_OFF;
}

void hep_follow(struct hep *hep, const struct hep_settings *settings, struct log *log)
{
    int family = settings->collector.family;
    if (family != hep->settings.collector.family)
        hep_close(hep);
    hep->settings = *settings;
    if (family && hep->fd < 0 &&
        (hep->fd = socket(family, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0)) < 0)
        log_error(log, "cannot send to the HEP collector: %s", strerror(errno));
}

void hep_relate(struct hep *hep, struct str call_id, struct str legs_call_id)
{
    if (!str_copy(call_id, hep->related, sizeof hep->related) ||
        !str_copy(legs_call_id, hep->leg, sizeof hep->leg))
        hep->leg[0] = '\0';
}

/* A leg may fail before it sends anything, so the next message need not be its own. */
static struct str take_related(struct hep *hep, struct str message)
{
    if (!hep->leg[0] || !memmem(message.ptr, message.len, hep->leg, strlen(hep->leg)))
        return STR_NONE;
    hep->leg[0] = '\0';
    return str_from(hep->related);
}

static void put_head(struct buf *out, enum chunk chunk, size_t size)
{
    bytes_put_number(out, chunk, 4); /* after a vendor of 0 */
    bytes_put_number(out, HEADER_SIZE + size, 2);
}

static void put_number(struct buf *out, enum chunk chunk, uint64_t number, size_t size)
{
    put_head(out, chunk, size);
    bytes_put_number(out, number, size);
}

static void put_bytes(struct buf *out, enum chunk chunk, struct str bytes)
{
    if (bytes.len == 0)
        return;
    put_head(out, chunk, bytes.len);
    buf_put_str(out, bytes);
}

static void put_path(struct buf *out, const struct trace_record *message)
{
    const struct addr *from = message->kind == TRACE_SENT ? &message->local : &message->remote;
    const struct addr *to = message->kind == TRACE_SENT ? &message->remote : &message->local;
    bool is_v4 = from->family == AF_INET;
    put_number(out, CHUNK_FAMILY, from->family, 1);
    put_number(out, CHUNK_IP_PROTOCOL,
               message->transport == TRANSPORT_UDP ? IPPROTO_UDP : IPPROTO_TCP, 1);
    put_bytes(out, is_v4 ? CHUNK_SOURCE_V4 : CHUNK_SOURCE_V6,
              (struct str){(const char *)from->bytes, addr_size(from)});
    put_bytes(out, is_v4 ? CHUNK_DESTINATION_V4 : CHUNK_DESTINATION_V6,
              (struct str){(const char *)to->bytes, addr_size(to)});
    put_number(out, CHUNK_SOURCE_PORT, from->port, 2);
    put_number(out, CHUNK_DESTINATION_PORT, to->port, 2);
}

/* What the collector cannot take is lost, as on any mirror port. */
void hep_send(struct hep *hep, const struct trace_record *message)
{
    if (!hep_is_on(hep))
        return;
    BUF_LOCAL(out, LARGEST);
    buf_put_text(&out, "HEP3..");
    put_path(&out, message);
    put_number(&out, CHUNK_SECONDS, (uint64_t)message->microseconds / 1000000, 4);
    put_number(&out, CHUNK_MICROSECONDS, (uint64_t)message->microseconds % 1000000, 4);
    put_number(&out, CHUNK_PROTOCOL, PROTOCOL_SIP, 1);
    put_number(&out, CHUNK_AGENT, hep->settings.id, 4);
    put_bytes(&out, CHUNK_PASSWORD, hep->settings.password);
    put_bytes(&out, CHUNK_CORRELATION, take_related(hep, message->text));
    put_bytes(&out, CHUNK_PAYLOAD, str_head(message->text, LARGEST - HEADER_SIZE - out.len));

    struct sockaddr_storage address;
    socklen_t length = addr_to_sockaddr(&hep->settings.collector, &address);
    bytes_put_number(&(struct buf){.data = out.data + strlen("HEP3"), .size = 2}, out.len, 2);
    if (!out.overflowed)
        (void)sendto(hep->fd, out.data, out.len, 0, (struct sockaddr *)&address, length);
}
