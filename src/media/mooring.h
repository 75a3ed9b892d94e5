/* For the parts of anchor.h. */
#ifndef LIMEN_MEDIA_MOORING_H
#define LIMEN_MEDIA_MOORING_H

#include "media/anchor.h"

/* A stream's, once its channel is open. */
struct berth {
    struct channel *channel;
    bool is_audio;
    bool is_due;               /* the party has agreed to send on it */
    bool has_key[SUITE_COUNT]; /* each is drawn when first needed */
    enum suite suite;          /* while the channel has SRTP */
    uint8_t keys[SUITE_COUNT][SDES_KEY_SIZE];
    struct addr described; /* the party's, as its SDP had it */
    bool needs_new_key;
    uint64_t rekeyed_for; /* the fingerprint of the offer that last had them replaced */
};

struct mooring {
    struct engine *engine;
    struct addr local;
    unsigned dscp;
    struct list anchors;
    const struct anchor *helmsman; /* the one that steered it last, or NULL */
    struct berth *berths[SDP_MOST_STREAMS];
    struct intake intake;
    bool has_had_audio;
    bool was_owed_audio;
};

static inline bool mooring_is_shared(const struct mooring *mooring)
{
    return mooring->anchors.next != mooring->anchors.prev;
}

/* An anchor on a new mooring at `local`, with no berths. NULL without memory. */
struct anchor *mooring_new(struct engine *engine, const struct addr *local, unsigned dscp,
                           const char *host, struct srtp_terms terms);

/* Adds what the berth's channel has counted to the mooring's intake. */
void mooring_collect(struct mooring *mooring, struct berth *berth);

#endif
