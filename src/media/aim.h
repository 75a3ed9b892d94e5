/* Where an SDP may point the relay: never at us, and never into another zone. An address that fails
 * is no error, since a phone behind NAT knows none but its private one. It is only not used. */
#ifndef LIMEN_MEDIA_AIM_H
#define LIMEN_MEDIA_AIM_H

#include "media/engine.h"
#include "site/link.h"

struct aiming {
    const struct engine *engine;
    const struct site *site;
    const struct link *link;
    const struct channel *channel;
};

struct aim aim_at(const struct aiming *aiming, const struct sdp_stream *theirs);

#endif
