/* Finds where messages end in a TCP or TLS stream (RFC 3261 section 18.3). */
#ifndef LIMEN_SIP_FRAME_H
#define LIMEN_SIP_FRAME_H

#include "sip/message.h"

enum sip_frame_kind {
    SIP_FRAME_INCOMPLETE,
    SIP_FRAME_MESSAGE,
    SIP_FRAME_FILLER, /* a line end between messages */
    SIP_FRAME_PING,   /* the second in a row, which asks for a pong (RFC 5626 section 3.5.1) */
    SIP_FRAME_BROKEN, /* the next message cannot be found, so the stream must close */
};

struct sip_frame {
    enum sip_frame_kind kind;
    size_t length;          /* to take off the stream; of a broken one, as much head as there is */
    struct sip_fault fault; /* of a broken one */
};

/* Remembers progress, so that a message arriving byte by byte is still read once. Starts zeroed. */
struct sip_framer {
    size_t searched;
    size_t expected;
    bool after_line_end;
};

/* Looks at the start of what has arrived. May unfold a head in place. A message over `longest` is
 * broken. */
struct sip_frame sip_frame_next(struct sip_framer *framer, char *data, size_t length,
                                size_t longest);

#endif
