/* One datagram of a media stream. */
#ifndef LIMEN_MEDIA_PACKET_H
#define LIMEN_MEDIA_PACKET_H

#include <stdalign.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    PACKET_LONGEST = 9216,
    PACKET_SPARE = 160, /* for libsrtp to add its trailer */
    RTP_HEADER_SIZE = 12,
    RTCP_HEADER_SIZE = 8,
    RTP_SSRC_AT = 8,
    RTCP_SSRC_AT = 4,
};

enum packet_kind {
    PACKET_RTP,
    PACKET_RTCP,
    PACKET_OTHER,      /* DTLS, ZRTP or T.38 */
    PACKET_KEEP_ALIVE, /* empty, or STUN: it opens a NAT, and goes no further */
};

struct packet {
    enum packet_kind kind;
    size_t length;
    int64_t arrived;  /* microseconds on the monotonic clock */
    uintptr_t origin; /* it differs for another sender, or another key */
    alignas(uint32_t) uint8_t bytes[PACKET_LONGEST + PACKET_SPARE];
};

static inline uint32_t packet_word(const struct packet *packet, size_t offset)
{
    const uint8_t *at = packet->bytes + offset;
    return (uint32_t)at[0] << 24 | (uint32_t)at[1] << 16 | (uint32_t)at[2] << 8 | at[3];
}

static inline void packet_set_word(struct packet *packet, size_t offset, uint32_t word)
{
    for (size_t i = 0; i < sizeof word; i++)
        packet->bytes[offset + i] = (uint8_t)(word >> 8 * (sizeof word - 1 - i));
}

/* RFC 3550 sections 5.1 and 6.4 */
static inline size_t packet_ssrc_at(const struct packet *packet)
{
    return packet->kind == PACKET_RTP ? RTP_SSRC_AT : RTCP_SSRC_AT;
}

static inline uint32_t packet_ssrc(const struct packet *packet)
{
    return packet_word(packet, packet_ssrc_at(packet));
}

static inline uint8_t rtp_payload_type(const struct packet *packet)
{
    return packet->bytes[1] & 0x7f;
}

static inline uint16_t rtp_sequence(const struct packet *packet)
{
    return (uint16_t)packet_word(packet, 0);
}

static inline uint32_t rtp_timestamp(const struct packet *packet)
{
    return packet_word(packet, 4);
}

/* A sequence number that far from the last has started afresh (RFC 3550 appendix A.1). */
enum {
    RTP_MOST_DROPOUT = 3000,
    RTP_MOST_MISORDER = 100
};

static inline bool rtp_is_restart(uint16_t step)
{
    return step >= RTP_MOST_DROPOUT && step <= UINT16_MAX - RTP_MOST_MISORDER;
}

#endif
