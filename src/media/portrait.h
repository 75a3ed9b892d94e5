/* The description that an anchored leg gets: the other party's streams and codecs, at our address
 * and ports, under our keys, and with no line that tells where that party is. */
#ifndef LIMEN_MEDIA_PORTRAIT_H
#define LIMEN_MEDIA_PORTRAIT_H

#include "media/anchor.h"

struct sitting {
    struct str source;      /* the other party's description */
    struct str offer;       /* the one that this answers; absent if it is an offer */
    struct sdp_pair agreed; /* before this one */
    bool hides_keys;        /* a stream that would need one is declined */
};

/* Its o= line is that of a first version. A stream for which there is no port is declined. */
void portrait_put(struct buf *out, struct anchor *anchor, const struct sitting *sitting);

#endif
