/* Whom one socket listens to, and where it sends (RFC 7362). A NAT changes the port and perhaps the
 * host that the SDP gave, so the first packet shows the way. It must come from the host that the
 * SDP or the signalling came from, and after it nobody else is heard. Pure functions. */
#ifndef LIMEN_MEDIA_LATCH_H
#define LIMEN_MEDIA_LATCH_H

#include "base/addr.h"

/* An address with no family is none. Zeroed, it hears nobody. */
struct latch {
    struct addr declared;   /* in the SDP */
    struct addr signalling; /* its port does not count */
    struct addr rival;      /* declared by another fork, which may go on sending */
    struct addr source;
    struct addr destination;
    unsigned grace; /* while it is open: the packets after which `source` is taken to have stayed */
    bool is_strict; /* it hears the declared address alone */
};

/* Before a reset for another party, who may be on the same host as the last. */
void latch_change_party(struct latch *latch);

/* After an offer and answer. The latch is open again, for one new source. */
void latch_reset(struct latch *latch, const struct addr *declared, const struct addr *signalling,
                 bool is_strict);

bool latch_hears(const struct latch *latch, const struct addr *source);

/* For a packet that it hears, and that has proved sound. True if the destination has changed. */
bool latch_take(struct latch *latch, const struct addr *source);

#endif
