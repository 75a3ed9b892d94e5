#include "b2bua/vetting.h"

#include "route/exposure.h"
#include "sip/body.h"

static struct exposure exposure_in(const struct vetting *vetting)
{
    return (struct exposure){
        vetting->router, vetting->inbound, {vetting->from.link, vetting->to.link}, 0};
}

static stream_set secure_streams_in(const char *text)
{
    struct sdp sdp;
    (void)sdp_parse(str_from(text), &sdp);
    return secrecy_of(&sdp, STR_NONE).secure;
}

static bool is_answer(const struct vetting *vetting)
{
    const struct session *from = vetting->from.session;
    return from && from->state != SESSION_OFFER_RECEIVED;
}

static bool has_floor(const struct vetting *vetting)
{
    return vetting->from.link->guard.floor != SECURITY_CLEAR ||
           vetting->to.link->guard.floor != SECURITY_CLEAR;
}

/* Only a floor holds an answer to the secrecy of its offer. */
static struct sip_reply judge_direct(const struct vetting *vetting,
                                     const struct sip_content *content)
{
    stream_set secure;
    struct exposure exposure = exposure_in(vetting);
    if (has_floor(vetting) && is_answer(vetting) &&
        vetting->to.session->state == SESSION_OFFER_RECEIVED)
        exposure.offered_secure = secure_streams_in(vetting->to.session->offer);
    return exposure_of_body(&exposure, content, true, &secure);
}

static stream_set streams_of(const struct secrecy *secrecy)
{
    return secrecy->secure | secrecy->clear;
}

/* Why none of the offer's streams can be had on a leg with these terms. */
static struct sip_reply refusal_of(const struct sdp *offer, struct srtp_terms terms)
{
    struct plan at_best = plan_for_answer((struct srtp_terms){0}, offer);
    struct secrecy possible = plan_secrecy(&at_best, offer);
    if (streams_of(&possible) && terms.demands)
        return SIP_REPLY_BECAUSE(488, "SRTP Is Required");
    if (streams_of(&possible) && terms.refuses)
        return SIP_REPLY_BECAUSE(488, "SRTP Is Turned Off");
    return secrecy_of(offer, STR_NONE).insists
               ? SIP_REPLY_BECAUSE(488, "No SRTP Key That Can Be Used")
               : SIP_REPLY_BECAUSE(488, "No Stream That Can Be Relayed");
}

static struct sip_reply reserve(const struct vetting *vetting, stream_set streams)
{
    const struct session *from = vetting->from.session;
    bool has_ports = (!from || anchor_reserve(from->anchor, streams)) &&
                     anchor_reserve(vetting->to.session->anchor, streams);
    return has_ports ? SIP_REPLY(0) : NO_MEDIA_PORT;
}

static struct sip_reply judge_offer(const struct vetting *vetting, const struct sdp *offer)
{
    const struct session *from = vetting->from.session;
    const struct session *to = vetting->to.session;
    struct srtp_terms senders = from ? from->anchor->terms : (struct srtp_terms){.prefers = true};
    struct plan heard = plan_for_answer(senders, offer);
    struct secrecy sides[2] = {plan_secrecy(&heard, offer)};
    if (sdp_live_streams(offer) && !streams_of(&sides[0]))
        return refusal_of(offer, senders);

    struct agreement agreed;
    agreement_read(&agreed, (struct sdp_pair){str_from(to->theirs), str_from(to->told)});
    struct advice advice = {(stream_set)~streams_of(&sides[0]),
                            sides[0].secure & ~secure_streams_in(from ? from->theirs : NULL)};
    struct plan planned = plan_for_offer(to->anchor->terms, offer, &agreed, advice);
    sides[1] = plan_secrecy(&planned, offer);
    if (sdp_live_streams(offer) && !streams_of(&sides[1]))
        return refusal_of(offer, to->anchor->terms);

    struct exposure exposure = exposure_in(vetting);
    if (!from)
        sides[0] = (struct secrecy){.secure = sides[0].secure};
    struct sip_reply refusal = exposure_of_sides(&exposure, sides);
    if (!refusal.status)
        refusal = reserve(vetting, streams_of(&sides[1]));
    if (!refusal.status)
        to->anchor->advice = advice;
    return refusal;
}

static struct sip_reply judge_answer(const struct vetting *vetting, struct str text,
                                     const struct sdp *answer)
{
    const struct session *from = vetting->from.session;
    const struct session *to = vetting->to.session;
    if (!from->stamped) /* it answers nothing, and will not cross */
        return SIP_REPLY(0);

    struct agreement agreed;
    agreement_read(&agreed, (struct sdp_pair){text, str_from(from->stamped)});
    struct plan plan = plan_as_agreed(&agreed);
    struct secrecy sides[2] = {plan_secrecy(&plan, answer)};
    if (sdp_live_streams(answer) & sdp_live_streams(&agreed.ours) & ~streams_of(&sides[0]))
        return SIP_REPLY_BECAUSE(488, "The Answer Does Not Fit The Offer");

    struct sdp offer;
    (void)sdp_parse(to->state == SESSION_OFFER_RECEIVED ? str_from(to->offer) : STR_NONE, &offer);
    plan = plan_for_answer(to->anchor->terms, &offer);
    struct exposure exposure = exposure_in(vetting);
    exposure.offered_secure = plan_secrecy(&plan, &offer).secure | secure_streams_in(from->stamped);
    plan_limit(&plan, &offer, answer);
    sides[1] = plan_secrecy(&plan, answer);
    return exposure_of_sides(&exposure, sides);
}

static struct sip_reply judge_rewritten(const struct vetting *vetting, const struct sip_body *body)
{
    struct sdp sdp;
    const struct session *to = vetting->to.session;
    const char *fault = sdp_parse(body->sdp, &sdp);
    if (fault)
        return (struct sip_reply){.status = vetting->msg->is_request ? 400 : 488,
                                  .reason = str_from(fault)};
    if (body->has_another)
        return SIP_REPLY_BECAUSE(488, "More Than One SDP");

    BUF_LOCAL(chosen, 2 * SIP_MAX_MESSAGE);
    if (to->codecs && sdp_live_streams(&sdp) &&
        (sdp_parse(session_with_codecs(to, body->sdp, &chosen), &sdp) || !sdp_live_streams(&sdp)))
        return SIP_REPLY_BECAUSE(488, "No Codec That Is Allowed");
    if (!to->anchor)
        return SIP_REPLY(0);
    return is_answer(vetting) ? judge_answer(vetting, body->sdp, &sdp) : judge_offer(vetting, &sdp);
}

static void leave_relay(const struct vetting *vetting)
{
    if (vetting->from.session)
        session_lose_anchor(vetting->from.session);
    session_lose_anchor(vetting->to.session);
}

static bool must_be_relayed(const struct session *session)
{
    return session && session->anchor && session->anchor->is_mandatory;
}

/* An offer in mid-call may yet be refused, and until it is taken up the relay goes on. */
static struct sip_reply judge_sealed(const struct vetting *vetting,
                                     const struct sip_content *content)
{
    struct session *from = vetting->from.session;
    struct session *to = vetting->to.session;
    if (must_be_relayed(from) || must_be_relayed(to))
        return SIP_REPLY_BECAUSE(488, "Signed Or Encrypted SDP Cannot Be Relayed");
    struct sip_reply refusal = judge_direct(vetting, content);
    if (refusal.status)
        return refusal;

    const struct sip_msg *msg = vetting->msg;
    bool answers_ours = from && to->state == SESSION_OFFER_RECEIVED && !from->has_signed_offer;
    if (answers_ours)
        session_recall_told(from);
    if (msg->is_request && msg->method != SIP_ACK && msg->to.tag.ptr && !answers_ours)
        to->has_signed_offer = sip_sdp_in(content).ptr != NULL;
    else
        leave_relay(vetting);
    return refusal;
}

/* What is not rewritten crosses whole, and may quote an SDP, as a message/sip part does. */
static struct sip_reply judge_other_parts(const struct vetting *vetting, struct str sdp)
{
    struct str body = vetting->msg->body;
    struct str before = sdp.ptr ? str_between(body.ptr, sdp.ptr) : body;
    struct exposure exposure = exposure_in(vetting);
    return sdes_appears_in(before) || sdes_appears_in(str_skip(body, before.len + sdp.len))
               ? exposure_of_key(&exposure)
               : SIP_REPLY(0);
}

struct sip_reply vetting_judge(const struct vetting *vetting)
{
    struct session *to = vetting->to.session;
    struct sip_content content = sip_content_of(vetting->msg);
    struct sip_body body = sip_body_in(vetting->msg);
    if (body.is_sealed)
        return judge_sealed(vetting, &content);
    if (body.sdp.ptr && is_answer(vetting) && vetting->from.session->has_signed_offer)
        leave_relay(vetting);
    struct sip_reply refusal = judge_other_parts(vetting, body.sdp);
    if (refusal.status || !body.sdp.ptr)
        return refusal;

    if (to->anchor || to->codecs)
        refusal = judge_rewritten(vetting, &body);
    return refusal.status || to->anchor ? refusal : judge_direct(vetting, &content);
}

struct sip_reply vetting_in_call(struct call *call, struct leg *from, const struct sip_msg *msg)
{
    if (msg->is_request && msg->method != SIP_ACK &&
        (msg->method != SIP_PRACK || msg->body.len > 0))
        call->caller->session.has_signed_offer = call->callee->session.has_signed_offer = false;
    if (msg->body.len == 0 || !sip_may_negotiate(msg))
        return SIP_REPLY(0);

    /* An answer is judged as part of the request that it answers. */
    struct leg *to = call_other_leg(call, from);
    const struct search *search = call_search(call);
    struct inbound inbound = {.msg = msg,
                              .link = msg->is_request ? from->link : to->link,
                              .parent = call_as_parent(call)};
    return vetting_judge(
        &(struct vetting){call->b2bua->router,
                          search && !msg->is_request ? &search->hunt.inbound : &inbound,
                          msg,
                          {&from->link, &from->session},
                          {&to->link, &to->session}});
}

/* Of a leg that has yet to be anchored, it is what the leg will keep. */
static struct secrecy agreed_secrecy(const struct session *session)
{
    struct agreement agreed;
    struct sdp_pair exchange = session_exchange(session);
    if (!exchange.ours.ptr)
        exchange = (struct sdp_pair){str_from(session->theirs), str_from(session->ours)};
    agreement_read(&agreed, exchange);
    struct plan plan = plan_as_agreed(&agreed);
    return plan_secrecy(&plan, &agreed.theirs);
}

static struct sip_reply judge_agreed(struct router *router, const struct inbound *inbound,
                                     struct leg *legs[2])
{
    struct exposure exposure = {router, inbound, {&legs[0]->link, &legs[1]->link}, 0};
    if (legs[0]->session.anchor || legs[1]->session.anchor) {
        struct secrecy sides[2] = {agreed_secrecy(&legs[0]->session),
                                   agreed_secrecy(&legs[1]->session)};
        struct sip_reply refusal = exposure_of_sides(&exposure, sides);
        exposure_note_secure(&exposure, refusal.status ? 0 : sides[0].secure | sides[1].secure);
        return refusal;
    }

    stream_set secure[2] = {0};
    struct sip_reply refusal = SIP_REPLY(0);
    for (size_t i = 0; i < 2 && !refusal.status; i++) {
        struct sip_content content = {STR("Content-Type: application/sdp\r\n"),
                                      str_from(legs[i]->session.theirs), false};
        exposure = (struct exposure){router, inbound, {&legs[i]->link, &legs[1 - i]->link}, 0};
        refusal = exposure_of_body(&exposure, &content, true, &secure[i]);
    }
    exposure_note_secure(&exposure, secure[0] & secure[1]);
    return refusal;
}

struct sip_reply vetting_of_joining(struct router *router, const struct inbound *request,
                                    struct leg *legs[2], const struct leg *fresh)
{
    bool needs_srtp = legs[0]->link.guard.media.needs_srtp || legs[1]->link.guard.media.needs_srtp;
    for (size_t i = 0; i < 2; i++) {
        struct media_guard *guard = &legs[i]->link.guard.media;
        guard->needs_srtp = needs_srtp;
        guard->may_be_clear &= legs[i] == fresh;
        guard->may_show_keys &= legs[i] == fresh;
    }
    return judge_agreed(router, request, legs);
}

bool vetting_holds(struct call *call)
{
    return !judge_agreed(call->b2bua->router, NULL, (struct leg *[]){call->caller, call->callee})
                .status;
}
