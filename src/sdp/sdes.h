/* SRTP keys as a session description carries them: a=crypto (RFC 4568, RFC 6188, RFC 7714). */
#ifndef LIMEN_SDP_SDES_H
#define LIMEN_SDP_SDES_H

#include "base/buf.h"

/* Those that we offer come first, in that order. */
enum suite {
    SUITE_AES_128_SHA1_80,
    SUITE_AES_128_GCM,
    SUITE_AES_256_GCM,
    SUITE_AES_128_SHA1_32,
    SUITE_AES_256_SHA1_80,
    SUITE_AES_256_SHA1_32,
    SUITE_COUNT,
    SUITES_OFFERED = SUITE_AES_256_SHA1_80,
};

enum {
    SDES_KEY_SIZE = 46 /* the longest key with its salt */,
    SDES_MKI_SIZE = 128
};

struct sdes {
    uint32_t tag;
    enum suite suite;
    uint8_t key[SDES_KEY_SIZE];
    uint8_t mki_size; /* 0 if its packets carry none */
    uint64_t mki;
};

/* Takes lines off `rest`, up to the next a=crypto that we can use. False if there is none. */
bool sdes_next(struct str *rest, struct sdes *sdes);

void sdes_put_line(struct buf *out, const struct sdes *sdes);

/* Whatever their tags. */
bool sdes_same_key(const struct sdes *a, const struct sdes *b);

/* Whether a stream's lines have keys, and each turns encryption off (RFC 4568 section 6.3.2). */
bool sdes_only_authenticates(struct str lines);

/* Whether any line of the text, which need not be SDP, has a key that can be read. */
bool sdes_appears_in(struct str text);

#endif
