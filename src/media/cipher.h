/* SRTP and SRTCP in one direction under one key, by libsrtp (RFC 3711). It holds the rollover
 * counters, so it must last as long as its key does. For one thread at a time. */
#ifndef LIMEN_MEDIA_CIPHER_H
#define LIMEN_MEDIA_CIPHER_H

#include "media/packet.h"
#include "sdp/sdes.h"

struct cipher;

enum cipher_use {
    CIPHER_TO_OPEN,
    CIPHER_TO_SEAL
};

enum {
    MOST_BEARINGS = 4
};

/* How far an opener's latest senders have counted. */
struct bearings {
    uint32_t ssrcs[MOST_BEARINGS];
    uint64_t indexes[MOST_BEARINGS];
    uint8_t count;
};

/* Around all use of the rest, once in a process. */
MUST_CHECK bool ciphers_start(void);
void ciphers_stop(void);

struct cipher *cipher_new(const struct sdes *key, enum cipher_use use);
void cipher_free(struct cipher *cipher);

/* False for NULL. */
bool cipher_has_key(const struct cipher *cipher, const struct sdes *key);

/* Whether any of its rollover counters has left 0. */
bool cipher_has_rolled_over(const struct cipher *cipher);

/* None for NULL. */
struct bearings cipher_bearings(const struct cipher *opener);

/* For a new opener under a key that has been in use. It takes nothing from before its bearings, and
 * finds by trial how often each sender has rolled over since. */
void cipher_resume(struct cipher *opener, const struct bearings *bearings);

/* Each works in place on RTP or RTCP. False if the packet must be dropped. */
MUST_CHECK bool cipher_open(struct cipher *cipher, struct packet *packet);
MUST_CHECK bool cipher_seal(struct cipher *cipher, struct packet *packet);

#endif
