/* The little that signalling needs to know of a session description (RFC 8866, RFC 3264). */
#ifndef LIMEN_SDP_SDP_H
#define LIMEN_SDP_SDP_H

#include "base/buf.h"

/* Whether two say the same, whatever their o= lines. */
bool sdp_same_session(struct str a, struct str b);

/* Whether it has the origin of `earlier`, and a higher version (RFC 3264 section 8). */
bool sdp_succeeds(struct str sdp, struct str earlier);

/* Writes it with the o= line of `earlier`, in the next version if it says anything else. */
void sdp_put_continuing(struct buf *out, struct str sdp, struct str earlier);

/* Writes it less the directions with which it answered someone else's hold. */
void sdp_put_off_hold(struct buf *out, struct str sdp);

/* Writes an answer that accepts each stream and neither sends nor receives on it. */
void sdp_put_idle_answer(struct buf *out, struct str offer, uint32_t id);

#endif
