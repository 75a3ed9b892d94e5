#include "sdp/secrecy.h"

#include "sdp/sdes.h"

struct secrecy secrecy_of(const struct sdp *sdp, struct str text)
{
    struct secrecy secrecy = {.insists = sdp_live_streams(sdp) != 0,
                              .shows_keys = sdes_appears_in(text)};
    for (size_t i = 0; i < sdp->count; i++) {
        const struct sdp_stream *stream = sdp_live_stream(sdp, i);
        if (!stream)
            continue;
        *(stream->protection == PROTECTION_NONE ? &secrecy.clear : &secrecy.secure) |= 1 << i;
        secrecy.insists &= stream->protection >= PROTECTION_SDES;
    }
    return secrecy;
}
