#include "route/exposure.h"

#include "route/decide.h"
#include "sip/body.h"

#define SRTP_REQUIRED SIP_REPLY_BECAUSE(488, "SRTP Is Required")

static enum security floor_of(const struct exposure *exposure)
{
    return security_higher(exposure->links[0]->guard.floor, exposure->links[1]->guard.floor);
}

static enum stance stance_on_srtp(const struct exposure *exposure, size_t side)
{
    return link_srtp(exposure->links[side], router_site(exposure->router));
}

static bool requires_srtp(const struct exposure *exposure, size_t side)
{
    return exposure->links[side]->guard.media.needs_srtp ||
           stance_on_srtp(exposure, side) == STANCE_REQUIRED;
}

static stream_set was_secure(const struct exposure *exposure)
{
    return exposure->offered_secure | exposure->links[0]->guard.media.secure_streams |
           exposure->links[1]->guard.media.secure_streams;
}

static struct sip_reply ask(const struct exposure *exposure, size_t side, enum cause cause)
{
    struct link *link = exposure->links[side];
    struct downgrade downgrade = {cause, floor_of(exposure), link_hop(link), link, NULL};
    enum verdict_kind kind = exposure->inbound
                                 ? decide_downgrade(exposure->router, exposure->inbound, &downgrade)
                                 : VERDICT_DENY;
    if (kind != VERDICT_DENY)
        return SIP_REPLY(kind == VERDICT_ALLOW ? 0 : 500);
    return cause == CAUSE_KEYS ? SIP_REPLY_BECAUSE(488, "An SRTP Key Would Cross A Clear Hop")
                               : SIP_REPLY_BECAUSE(488, "SRTP Would Continue As RTP");
}

static struct sip_reply judge_keys(const struct exposure *exposure, size_t side,
                                   const struct secrecy *secrecy)
{
    const struct link *link = exposure->links[side];
    bool is_exposed = secrecy->shows_keys && floor_of(exposure) != SECURITY_CLEAR &&
                      link_hop(link) == SECURITY_CLEAR && !link->guard.media.may_show_keys;
    return is_exposed ? ask(exposure, side, CAUSE_KEYS) : SIP_REPLY(0);
}

static struct sip_reply judge_fall(const struct exposure *exposure, size_t side,
                                   const struct secrecy *secrecy, stream_set secure)
{
    bool falls = floor_of(exposure) != SECURITY_CLEAR && secrecy_falls(secrecy, secure) &&
                 !exposure->links[side]->guard.media.may_be_clear;
    return falls ? ask(exposure, side, CAUSE_MEDIA) : SIP_REPLY(0);
}

struct sip_reply exposure_of_sides(const struct exposure *exposure, const struct secrecy sides[2])
{
    struct sip_reply refusal = SIP_REPLY(0);
    stream_set secure = was_secure(exposure) | sides[0].secure | sides[1].secure;
    for (size_t side = 0; side < 2 && !refusal.status; side++) {
        refusal = requires_srtp(exposure, side) && sides[side].clear
                      ? SRTP_REQUIRED
                      : judge_fall(exposure, side, &sides[side], secure);
        if (!refusal.status)
            refusal = judge_keys(exposure, side, &sides[side]);
    }
    return refusal;
}

struct sip_reply exposure_of_key(const struct exposure *exposure)
{
    const struct secrecy shown = {.shows_keys = true};
    struct sip_reply refusal = judge_keys(exposure, 0, &shown);
    return refusal.status ? refusal : judge_keys(exposure, 1, &shown);
}

/* The two sides share their media, so a grant to either is a grant to both. */
static struct sip_reply judge_shared(const struct exposure *exposure, const struct secrecy *secrecy)
{
    for (size_t side = 0; side < 2; side++) {
        if (requires_srtp(exposure, side) && secrecy->clear)
            return SRTP_REQUIRED;
        if (stance_on_srtp(exposure, side) == STANCE_REFUSED && secrecy->insists)
            return SIP_REPLY_BECAUSE(488, "SRTP Is Turned Off");
    }
    return exposure->links[1]->guard.media.may_be_clear
               ? SIP_REPLY(0)
               : judge_fall(exposure, 0, secrecy, was_secure(exposure));
}

static bool has_a_stake(const struct exposure *exposure)
{
    return floor_of(exposure) != SECURITY_CLEAR || requires_srtp(exposure, 0) ||
           requires_srtp(exposure, 1) || stance_on_srtp(exposure, 0) == STANCE_REFUSED ||
           stance_on_srtp(exposure, 1) == STANCE_REFUSED;
}

struct sip_reply exposure_of_body(const struct exposure *exposure,
                                  const struct sip_content *content, bool negotiates,
                                  stream_set *secure)
{
    *secure = 0;
    if (content->body.len == 0 || !has_a_stake(exposure))
        return SIP_REPLY(0);

    /* What we cannot read, nobody on the way can; but nor can we vouch for it. */
    struct sip_body body = sip_body_of(content);
    bool is_unvouched = body.sdp.ptr ? body.has_another : body.is_sealed;
    if (negotiates && is_unvouched && (requires_srtp(exposure, 0) || requires_srtp(exposure, 1)))
        return SRTP_REQUIRED;

    struct sdp sdp;
    const char *fault = sdp_parse(body.sdp, &sdp);
    if (fault && negotiates && body.sdp.ptr)
        return (struct sip_reply){.status = 400, .reason = str_from(fault)};
    struct secrecy secrecy = secrecy_of(&sdp, content->body);
    struct sip_reply refusal = negotiates ? judge_shared(exposure, &secrecy) : SIP_REPLY(0);
    *secure = negotiates ? secrecy.secure : 0;
    return refusal.status || !secrecy.shows_keys ? refusal : exposure_of_key(exposure);
}

void exposure_note_secure(const struct exposure *exposure, stream_set streams)
{
    exposure->links[0]->guard.media.secure_streams |= streams;
    exposure->links[1]->guard.media.secure_streams |= streams;
}
