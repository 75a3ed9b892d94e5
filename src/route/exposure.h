/* Holds a call's media to its floor, and to what its zones, peers and rules say of SRTP. It is the
 * same for a bridge and a proxy. Each reply has no status unless it is a refusal. */
#ifndef LIMEN_ROUTE_EXPOSURE_H
#define LIMEN_ROUTE_EXPOSURE_H

#include "route/router.h"
#include "sdp/secrecy.h"

struct exposure {
    struct router *router;
    const struct inbound
        *inbound;              /* to ask on.downgrade about; NULL to go by the grants there are */
    struct link *links[2];     /* the first is where the description comes from */
    stream_set offered_secure; /* by an offer that is still open */
};

/* Where we relay the media, so that each side has its own. */
struct sip_reply exposure_of_sides(const struct exposure *exposure, const struct secrecy sides[2]);

/* Where the body crosses as it is. Unless it `negotiates`, only its keys matter. `secure` gets the
 * streams that it protects. */
struct sip_reply exposure_of_body(const struct exposure *exposure,
                                  const struct sip_content *content, bool negotiates,
                                  stream_set *secure);

/* From now on these streams are not to become clear. */
void exposure_note_secure(const struct exposure *exposure, stream_set streams);

/* For a key that crosses both hops as it is. */
struct sip_reply exposure_of_key(const struct exposure *exposure);

#endif
