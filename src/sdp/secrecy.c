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
        bool is_clear =
            stream->protection == PROTECTION_NONE ||
            (stream->protection != PROTECTION_END_TO_END && sdes_only_authenticates(stream->lines));
        *(is_clear ? &secrecy.clear : &secrecy.secure) |= 1 << i;
        secrecy.insists &= stream->protection >= PROTECTION_SDES;
    }
    return secrecy;
}
