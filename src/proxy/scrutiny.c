#include "proxy/scrutiny.h"

#include "sip/body.h"

struct sip_reply scrutiny_of(const struct exposure *exposure, const struct sip_msg *msg,
                             stream_set *offered)
{
    stream_set secure;
    struct sip_content content = sip_content_of(msg);
    struct sip_reply refusal =
        exposure_of_body(exposure, &content, sip_may_negotiate(msg), &secure);
    bool is_offer = msg->is_request && msg->method != SIP_ACK;
    *offered = is_offer ? secure : 0;
    if (!refusal.status && !is_offer)
        exposure_note_secure(exposure, secure);
    return refusal;
}

struct sip_msg scrutiny_without_body(const struct sip_msg *msg)
{
    struct sip_msg bare = *msg;
    bare.body.len = 0;
    return bare;
}
