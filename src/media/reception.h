/* Packets, loss and jitter of the RTP that one party sends (RFC 3550 appendices A.3 and A.8). */
#ifndef LIMEN_MEDIA_RECEPTION_H
#define LIMEN_MEDIA_RECEPTION_H

#include "media/packet.h"

struct figures {
    uint64_t packets;
    uint64_t lost;
    uint64_t timed;        /* the packets that have a jitter */
    uint64_t total_jitter; /* of those, in microseconds */
};

struct rtp_sender {
    uint32_t ssrc;
    uint16_t highest;
    uint64_t missing;    /* a bit for each of the numbers below that, nearest first */
    uint32_t clock_rate; /* these three are the latest timed packet's */
    uint32_t timestamp;
    int64_t arrived;
    uint32_t jitter; /* sixteen times its value in microseconds */
    bool is_in_use;
};

/* Starts zeroed. */
struct reception {
    struct figures figures;
    struct rtp_sender senders[4];
    size_t next_to_replace;
};

/* `clock_rate` is 0 for a packet whose timestamp does not say when it was sent. */
void reception_count(struct reception *reception, const struct packet *packet, uint32_t clock_rate);

void figures_add(struct figures *sum, const struct figures *more);

/* The mean, or a negative number if there is none. */
static inline int64_t figures_jitter_micros(const struct figures *figures)
{
    return figures->timed ? (int64_t)(figures->total_jitter / figures->timed) : -1;
}

#endif
