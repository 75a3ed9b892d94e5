/* The payload formats of an RTP stream (RFC 3551, RFC 8866 section 6.6). */
#ifndef LIMEN_SDP_CODECS_H
#define LIMEN_SDP_CODECS_H

#include "sdp/description.h"

enum {
    PAYLOAD_TYPES = 128
};

struct codec {
    struct str name; /* absent if it is not known */
    uint32_t clock_rate;
};

/* By payload type. */
void codecs_read(const struct sdp_stream *stream, struct codec codecs[PAYLOAD_TYPES]);

/* Takes one off a stream's `formats`. */
bool codecs_next_type(struct str *formats, uint8_t *type);

/* DTMF events, comfort noise and repair streams, which are of no use alone. */
bool codec_is_companion(const struct codec *codec);

/* Writes the description with the codecs that `choice` keeps, in its order. That has globs in lower
 * case, separated by spaces; one that begins with '!' drops what it fits. Companions stay unless
 * they are dropped, and a stream that is left with no codec is declined. */
void codecs_put_chosen(struct buf *out, const struct sdp *sdp, struct str choice);

#endif
