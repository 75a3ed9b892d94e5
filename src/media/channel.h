/* One stream between us and one party: a socket for RTP and one for RTCP, and what is known of the
 * far end. Two channels that are joined pass their packets to each other.
 *
 * The signalling loop sets it up while the engine's threads serve it. Each direction has a lock
 * that is held for one packet. A `receiving` lock is taken before a `sending` lock, and never two
 * of a kind. */
#ifndef LIMEN_MEDIA_CHANNEL_H
#define LIMEN_MEDIA_CHANNEL_H

#include <pthread.h>

#include "media/agreement.h"
#include "media/alias.h"
#include "media/cipher.h"
#include "media/latch.h"
#include "media/reception.h"

enum component {
    COMPONENT_RTP,
    COMPONENT_RTCP,
    COMPONENT_COUNT
};

/* Where the party's media may come from and go to. */
struct aim {
    struct addr declared[COMPONENT_COUNT]; /* with no family if it cannot be used */
    struct addr signalling;
    bool is_deaf;          /* it has asked for nothing to be sent */
    bool is_hairpin;       /* the party is another channel of ours */
    bool is_another_party; /* a fork, which takes the channel over */
};

/* The rates of the payload types whose jitter is measured. */
struct clocks {
    uint8_t types[8];
    uint32_t rates[8];
    size_t count;
};

struct inlet {
    struct channel *channel;
    enum component component;
    int fd; /* -1 while it is closed */
};

struct channel {
    struct addr local;         /* of its RTP socket; the signalling loop's own */
    struct bearings *bearings; /* likewise, and owned: for its first opener, once it is restored */

    /* Written under both locks */
    struct inlet inlets[COMPONENT_COUNT];
    enum handling handling;
    enum carriage carriage;
    bool is_muxed;
    bool is_deaf;
    bool is_hairpin;
    bool is_restored; /* so what it seals has aliases */

    pthread_mutex_t receiving;
    struct channel *partner;
    struct latch latches[COMPONENT_COUNT];
    struct cipher *opener;
    struct cipher *former_opener;
    bool hears_former_key; /* until the party's new one is seen in use */
    struct clocks clocks;
    struct reception reception;
    uint64_t heard; /* packets of any kind */

    pthread_mutex_t sending;
    struct addr destinations[COMPONENT_COUNT];
    struct cipher *sealer;               /* one of the following, or NULL */
    struct cipher *sealers[SUITE_COUNT]; /* kept for a fork that is heard again */
    struct aliases aliases;
};

/* A closed one. It must outlive the engine's threads, which may still have an event for it. */
struct channel *channel_new(void);
void channel_free(struct channel *channel);

/* Takes over the sockets, which are -1 where there is no network. */
void channel_open(struct channel *channel, const struct addr *local,
                  const int fds[COMPONENT_COUNT]);
void channel_close(struct channel *channel);

/* Keys that have not changed keep their rollover counters. Without memory the channel is mute. */
void channel_set(struct channel *channel, const struct stream_terms *terms, const struct aim *aim,
                 const struct clocks *clocks);

/* Whether these terms have a new key of the party's, and keep one of ours that has rolled over. */
bool channel_would_keep_rollover(struct channel *channel, const struct stream_terms *terms);

/* Each leaves its former partner. */
void channels_join(struct channel *a, struct channel *b);
void channel_part(struct channel *channel);

uint64_t channel_heard(struct channel *channel);

/* Those since it was last asked. */
struct figures channel_take_figures(struct channel *channel);

/* What it has learnt from its party's packets. It is restored while open, before it is set. */
void channel_save(struct buf *out, struct channel *channel);
MUST_CHECK bool channel_restore(struct channel *channel, struct str *rest);

/* For the engine's threads: passes on one datagram, through `packet`. */
void channel_serve(const struct inlet *inlet, struct packet *packet);

#endif
