/* The little that signalling needs to know of a session description (RFC 8866, RFC 3264). */
#ifndef LIMEN_SDP_SDP_H
#define LIMEN_SDP_SDP_H

#include "base/buf.h"

/* Whether two say the same, whatever their o= lines. */
bool sdp_same_session(struct str a, struct str b);

/* Writes it with an o= line of ours. */
void sdp_put_with_origin(struct buf *out, struct str sdp, uint64_t id, uint64_t version);

/* Writes an answer that accepts each stream and neither sends nor receives on it. */
void sdp_put_idle_answer(struct buf *out, struct str offer);

#endif
