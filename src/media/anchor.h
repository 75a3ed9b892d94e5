/* One leg's end of the media relay: a channel for each stream, and our keys.
 *
 * The early dialogs of one INVITE have had the same ports, so their anchors share a mooring, which
 * lasts while any is attached to it. It carries the media of the one that steered it last. */
#ifndef LIMEN_MEDIA_ANCHOR_H
#define LIMEN_MEDIA_ANCHOR_H

#include "media/engine.h"
#include "site/link.h"

struct anchor {
    struct list node;
    struct mooring *mooring; /* NULL once it has let go */
    struct srtp_terms terms;
    struct advice advice; /* for its next offer alone */
    bool is_mandatory;    /* a rule has asked for it by name */
    uint32_t session_id;
    unsigned steered_by; /* the number of the exchange */
    char host[];         /* as its SDP names us */
};

/* What has come from its party. */
struct intake {
    struct figures figures;
    bool has_relayed_srtp;
    bool has_relayed_rtp;
    bool lacks_audio; /* it was due, and none came */
};

/* On the link's listener, or on one of the zone's with this address family, if that is not 0. */
struct anchor *anchor_new(struct engine *engine, const struct site *site, const struct link *link,
                          int family);

/* One more on the same mooring. */
struct anchor *anchor_fork(const struct anchor *anchor);
void anchor_free(struct anchor *anchor);

/* Each accepts NULL. An anchor that has let go declines every stream. */
void anchor_let_go(struct anchor *anchor);
void anchor_oust_others(struct anchor *anchor);

/* Opens the channels that it lacks. False if there are no ports. */
MUST_CHECK bool anchor_reserve(struct anchor *anchor, stream_set streams);

/* Closes the others, unless they are shared. */
void anchor_keep_only(struct anchor *anchor, stream_set streams);

/* Has its channels follow what its leg has agreed. `number` changes with each exchange. */
void anchor_steer(struct anchor *anchor, const struct site *site, const struct link *link,
                  const struct agreement *agreement, unsigned number);
bool anchor_is_steering(const struct anchor *anchor);

/* Those that its party may be unable to follow. True if there were any: it is then due an offer. */
MUST_CHECK bool anchor_retire_stale_keys(struct anchor *anchor);

void anchors_join(struct anchor *a, struct anchor *b);

/* Nothing crosses until it is joined again. */
void anchor_part(struct anchor *anchor);

/* "rtp" if any stream is clear, else "srtp"; NULL if none is agreed. */
const char *anchor_media_name(const struct anchor *anchor);

/* A count that rises while its party sends anything. */
uint64_t anchor_heard(const struct anchor *anchor);

/* Early media does not count as the call's audio. */
void anchor_expect_audio(struct anchor *anchor);

/* Since it was last asked. */
struct intake anchor_take_intake(struct anchor *anchor);

/* Of one that has not let go: its ports, its keys and what it has counted. All else follows from
 * its leg's SDP. */
void anchor_save(struct buf *out, struct anchor *anchor);

/* NULL without memory. It is yet to be steered. `is_whole` is cleared if it lacks a port. */
struct anchor *anchor_restore(struct engine *engine, const struct site *site, struct str *rest,
                              bool *is_whole);

#endif
