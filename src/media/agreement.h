/* What one leg's offer and answer have settled for each stream, and what we would settle for. Pure
 * functions. */
#ifndef LIMEN_MEDIA_AGREEMENT_H
#define LIMEN_MEDIA_AGREEMENT_H

#include "sdp/sdes.h"
#include "sdp/secrecy.h"

/* The two descriptions as they were on the wire, whichever was the offer. Absent before any. */
struct sdp_pair {
    struct str theirs;
    struct str ours;
};

struct agreement {
    struct sdp theirs;
    struct sdp ours;
};

enum handling {
    HANDLING_NONE, /* the stream is declined */
    HANDLING_CLEAR,
    HANDLING_SDES,
    HANDLING_END_TO_END,
};

struct stream_terms {
    enum handling handling;
    enum carriage carriage;
    bool is_muxed;
    struct sdes their_key; /* these two with HANDLING_SDES */
    struct sdes our_key;
};

struct srtp_terms {
    bool demands;
    bool refuses;
    bool prefers; /* it gets SRTP if the other leg has it */
};

/* How each stream of an offer or answer of ours is to be handled. */
struct plan {
    enum handling streams[SDP_MOST_STREAMS];
};

/* What the other leg makes of an offer of its own that is crossing. */
struct advice {
    stream_set declined;
    stream_set newly_secure;
};

void agreement_read(struct agreement *agreement, struct sdp_pair exchange);
struct stream_terms agreement_on(const struct agreement *agreement, size_t index);

struct plan plan_as_agreed(const struct agreement *agreement);
struct plan plan_for_answer(struct srtp_terms terms, const struct sdp *offer);

/* `source` is the other party's description. A stream stays as secure as it has been. */
struct plan plan_for_offer(struct srtp_terms terms, const struct sdp *source,
                           const struct agreement *agreement, struct advice advice);

/* Declines what the other party's answer does not accept in the same kind. */
void plan_limit(struct plan *plan, const struct sdp *offer, const struct sdp *source);

/* `sdp` is the party's description that has led to the plan. */
struct secrecy plan_secrecy(const struct plan *plan, const struct sdp *sdp);

#endif
