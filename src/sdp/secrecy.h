/* How well a session's media is kept from eavesdroppers. */
#ifndef LIMEN_SDP_SECRECY_H
#define LIMEN_SDP_SECRECY_H

#include "sdp/description.h"

struct secrecy {
    stream_set secure;
    stream_set clear;
    stream_set replaced; /* declined or idle, beside a clear stream that does the same work */
    bool insists;        /* no stream could do without protection */
    bool shows_keys;     /* to whoever can read the signalling */
};

/* What a description says. `text` is all of the body that it is in. */
struct secrecy secrecy_of(const struct sdp *sdp, struct str text);

/* Fills in `replaced`, from the other two sets and the streams' kinds and directions. */
void secrecy_find_replaced(struct secrecy *secrecy, const struct sdp *sdp);

/* Whether something that was protected, or what takes its place, would now be clear. */
static inline bool secrecy_falls(const struct secrecy *now, stream_set was_secure)
{
    return ((now->clear | now->replaced) & was_secure) ||
           (now->clear && was_secure && !now->secure);
}

#endif
