#include "sdp/secrecy.h"

#include "sdp/sdes.h"

/* A fax takes the place of the audio. */
static struct str work_of(const struct sdp_stream *stream)
{
    return str_equal_nocase(stream->kind, STR("image")) ? STR("audio") : stream->kind;
}

static bool is_active(const struct sdp *sdp, stream_set among, size_t index)
{
    return among >> index & 1 && sdp->streams[index].direction != DIRECTION_NONE;
}

void secrecy_find_replaced(struct secrecy *secrecy, const struct sdp *sdp)
{
    for (size_t clear = 0; clear < sdp->count; clear++)
        for (size_t i = 0; is_active(sdp, secrecy->clear, clear) && i < sdp->count; i++)
            if (!is_active(sdp, secrecy->secure, i) &&
                str_equal_nocase(work_of(&sdp->streams[i]), work_of(&sdp->streams[clear])))
                secrecy->replaced |= 1 << i;
}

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
    secrecy_find_replaced(&secrecy, sdp);
    return secrecy;
}
