/* A session description (RFC 8866), as slices into its text. */
#ifndef LIMEN_SDP_DESCRIPTION_H
#define LIMEN_SDP_DESCRIPTION_H

#include "base/addr.h"

enum {
    SDP_MOST_STREAMS = 16
};

/* One bit for each stream, by its place in the description. */
typedef uint16_t stream_set;

/* What the party that wrote it will do. */
enum direction {
    DIRECTION_NONE = 0,
    DIRECTION_SENDS = 1 << 0,
    DIRECTION_RECEIVES = 1 << 1,
    DIRECTION_BOTH = DIRECTION_SENDS | DIRECTION_RECEIVES,
};

enum carriage {
    CARRIAGE_OTHER, /* not UDP, or unknown */
    CARRIAGE_RTP,
    CARRIAGE_DATAGRAMS, /* T.38, for one */
};

enum protection {
    PROTECTION_NONE,
    PROTECTION_SDES_IF_ABLE, /* RTP/AVP with a key (RFC 8643) */
    PROTECTION_SDES,
    PROTECTION_END_TO_END, /* DTLS, TLS or MIKEY: the keys are not ours to have */
};

struct sdp_stream {
    struct str kind; /* "audio" */
    struct str proto;
    struct str formats;
    struct str lines; /* those after its m= line */
    uint16_t port;    /* 0 if it is declined */
    struct str host;
    struct addr rtp; /* these two have no family if the host is a name */
    struct addr rtcp;
    enum direction direction;
    enum carriage carriage;
    enum protection protection;
    bool is_muxed; /* RFC 5761 */
};

struct sdp {
    struct str lines; /* those before the first m= line */
    struct str origin_host;
    size_t count;
    struct sdp_stream streams[SDP_MOST_STREAMS];
};

/* NULL, or what is wrong with it, fit for a reason phrase. Then it has no streams. Like the phones
 * that write them, it minds neither the order of lines nor a missing s= or t=. */
const char *sdp_parse(struct str text, struct sdp *sdp);

/* NULL if there is none in that place, or it is declined. */
static inline const struct sdp_stream *sdp_live_stream(const struct sdp *sdp, size_t index)
{
    return index < sdp->count && sdp->streams[index].port ? &sdp->streams[index] : NULL;
}

stream_set sdp_live_streams(const struct sdp *sdp);

/* "sendrecv", and the like. */
const char *direction_name(enum direction direction);
MUST_CHECK bool direction_parse(struct str name, enum direction *direction);

#endif
