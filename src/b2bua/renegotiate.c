#include "b2bua/renegotiate.h"

#include "b2bua/anchoring.h"
#include "b2bua/vetting.h"
#include "dialog/invited.h"
#include "dialog/offer.h"
#include "dialog/receive.h"
#include "sdp/sdp.h"
#include "sip/status.h"

/* Between two changes by the parties. Far ends that answer each offer differently must not keep us
 * going for ever. */
enum {
    MOST_CORRECTIONS = 6
};

static void on_reinvite_event(void *owner, const struct invitation_event *event)
{
    struct call *call = owner;
    struct leg *inviter = call->reinvite.from;
    if (event->status == 100)
        return;
    if (!sip_is_provisional(event->status))
        call->reinvite.txn = NULL;

    struct sip_reply refusal;
    if (call_pass_response(call, inviter, event, &refusal)) {
        if (sip_is_failure(event->status))
            renegotiate_if_apart(call);
    } else if (refusal.status) { /* and an answer cannot be taken back */
        if (call->reinvite.txn)
            invitation_abandon(call->reinvitation, STR_NONE);
        call->reinvite.txn = NULL;
        invited_respond(inviter, &refusal, false);
        call_doom(call);
    } else {
        call_end(call, &SIP_NO_CONTENT);
    }
}

static void on_reinvite_cancelled(void *owner, const struct sip_msg *cancel)
{
    (void)cancel;
    const struct call *call = owner;
    invitation_cancel(call->reinvitation, STR_NONE);
}

/* A 491 from the other side crosses as it is, so that the two parties back off, as they would with
 * nobody between them. */
void renegotiate_by_invite(struct call *call, struct leg *from, struct server_txn *txn)
{
    struct leg *to = call_other_leg(call, from);
    if (to->state != LEG_CONFIRMED || leg_is_busy(to) || call->offer.txn) {
        invited_respond(from, &SIP_REPLY(491), false);
        return;
    }

    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    struct crossing crossing = call_crossing(call, from, server_txn_request(txn));
    struct outgoing invite = crossing_request(&crossing, &scratch);
    struct sip_reply refusal = vetting_in_call(call, from, crossing.msg);
    call->reinvitation =
        refusal.status ? NULL : invitation_within(to, &invite, on_reinvite_event, call);
    if (!call->reinvitation) {
        invited_respond(from, refusal.status ? &refusal : &SIP_REPLY(500), false);
        renegotiate_if_apart(call);
        return;
    }
    call->reinvite = (struct passage){from, txn};
    call->corrections = 0;
    server_txn_on_cancel(txn, on_reinvite_cancelled, call);
    server_txn_respond(txn, &SIP_REPLY(100));
}

static bool has_sdp(const struct server_txn *txn)
{
    return sip_sdp_of(server_txn_request(txn)).ptr != NULL;
}

static void answer_here(struct leg *leg, struct server_txn *txn)
{
    if (!has_sdp(txn)) {
        leg_answer_offer(leg, txn, &SIP_REPLY(488));
        return;
    }
    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    struct str answer = session_stopgap_answer(&leg->session, &leg_runtime(leg)->random, &scratch);
    struct sip_content content = sip_with_sdp(&SIP_NO_CONTENT, answer, &scratch);
    leg_answer_offer(leg, txn, &(struct sip_reply){.status = 200, .content = content});
}

/* A PRACK cannot be refused (RFC 3262 section 3). */
static void refuse(struct leg *leg, struct server_txn *txn, const struct sip_reply *reply)
{
    if (server_txn_request(txn)->method == SIP_PRACK || reply->status == 405 ||
        reply->status == 501)
        answer_here(leg, txn);
    else
        leg_answer_offer(leg, txn, reply);
}

static void on_offer_answered(void *owner, unsigned status, const struct sip_msg *response)
{
    struct call *call = owner;
    struct passage passage = call->offer;
    struct leg *answerer = call_other_leg(call, passage.from);
    call->offer.txn = NULL;

    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    struct crossing back = call_crossing(call, answerer, response);
    struct sip_reply reply = response && response->status == status
                                 ? crossing_reply(&back, &scratch)
                                 : SIP_REPLY(status);
    struct sip_reply refusal =
        sip_is_success(status) ? vetting_in_call(call, answerer, response) : SIP_REPLY(0);
    if (refusal.status) {
        refuse(passage.from, passage.txn, &refusal);
        call_doom(call);
        return;
    }
    if (sip_is_success(status) && has_sdp(passage.txn) && !sip_sdp_in(&reply.content).ptr)
        reply.content = sip_with_sdp(&reply.content, str_from(answerer->session.theirs), &scratch);
    if (sip_is_success(status))
        leg_answer_offer(passage.from, passage.txn, &reply);
    else
        refuse(passage.from, passage.txn, &reply);
    renegotiate_if_apart(call);
}

/* While an INVITE is in progress only an UPDATE can make an offer, and only after the first offer
 * has been answered reliably. A leg that lacks either extension will not be ready until it is over.
 */
static bool is_out_of_reach(const struct leg *leg)
{
    bool is_in_invite = leg->invited || leg->inviting;
    return !leg->offering && is_in_invite &&
           (leg->takes_update == ABILITY_ABSENT || invited_lacks_sdp(leg) || !leg->session.ours);
}

void renegotiate_by_offer(struct call *call, struct leg *from, struct server_txn *txn)
{
    struct leg *to = call_other_leg(call, from);
    bool is_for_us = is_out_of_reach(to);
    call->corrections = 0;
    if (!is_for_us &&
        (to->offering || to->session.state != SESSION_STABLE || invited_awaits_prack(to))) {
        refuse(from, txn, &SIP_REPLY(491));
        anchoring_settle(call);
        return;
    }

    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    struct crossing crossing = call_crossing(call, from, server_txn_request(txn));
    struct sip_content content = is_for_us ? SIP_NO_CONTENT : crossing_content(&crossing, &scratch);
    struct sip_reply refusal = vetting_in_call(call, from, crossing.msg);
    if (refusal.status && crossing.msg->method == SIP_PRACK)
        call_doom(call);
    if (refusal.status)
        refuse(from, txn, &refusal);
    else if (is_for_us)
        answer_here(from, txn);
    else if (offer_send(to, to->takes_update != ABILITY_ABSENT, &content, on_offer_answered, call))
        call->offer = (struct passage){from, txn};
    else
        refuse(from, txn, &SIP_REPLY(500));
    anchoring_settle(call);
}

static struct leg *leg_behind(const struct call *call)
{
    struct leg *legs[] = {call->callee, call->caller};
    for (size_t i = 0; i < COUNT_OF(legs); i++) {
        const char *has = legs[i]->session.ours;
        const char *wanted = call_other_leg(call, legs[i])->session.theirs;
        bool is_due = legs[i]->session.is_in_doubt || session_awaits_anchoring(&legs[i]->session);
        if (has && wanted && (is_due || !sdp_same_session(str_from(has), str_from(wanted))))
            return legs[i];
    }
    return NULL;
}

bool renegotiate_is_in_step(const struct call *call)
{
    return !leg_behind(call);
}

static void on_backoff_over(struct timer *timer)
{
    renegotiate_if_apart(CONTAINER_OF(timer, struct call, backoff));
}

static void give_up(struct call *call)
{
    call->corrections = MOST_CORRECTIONS;
    if (call->must_agree)
        call_doom(call);
}

static void on_corrected(void *owner, unsigned status, const struct sip_msg *response)
{
    (void)response;
    struct call *call = owner;
    const struct leg *leg = leg_behind(call);
    if (sip_is_success(status) || !leg) {
        renegotiate_if_apart(call);
    } else if (status == 491 || (status == 500 && call->corrections < MOST_CORRECTIONS)) {
        call->corrections -= status == 491 && call->corrections > 0;
        timer_start(&leg_runtime(leg)->timers, &call->backoff, glare_backoff(leg), on_backoff_over);
    } else {
        give_up(call);
    }
}

static bool is_at_rest(const struct leg *leg)
{
    return leg->state == LEG_CONFIRMED && !leg_is_busy(leg);
}

/* What a leg began before it was joined ends with no word to this call, so that is looked in on. */
void renegotiate_if_apart(struct call *call)
{
    bool is_within_grants = anchoring_settle(call);
    if (timer_is_running(&call->backoff) || call->is_doomed)
        return;
    if (!is_at_rest(call->caller) || !is_at_rest(call->callee)) {
        if (call->must_agree)
            timer_start(&call->b2bua->router->runtime->timers, &call->backoff, SIP_T1 / 5,
                        on_backoff_over);
        return;
    }
    struct leg *leg = leg_behind(call);
    bool can_mend = leg && call->corrections < MOST_CORRECTIONS;
    if (call->must_agree && !can_mend) {
        call->must_agree = false;
        anchoring_settle(call);
    }

    /* An anchored leg may be offered something better. A direct one would get the very SDP. */
    if (!is_within_grants && !(can_mend && leg->session.anchor))
        call_doom(call);
    if (!can_mend || call->is_doomed)
        return;

    BUF_LOCAL(scratch, 64);
    struct sip_content content = sip_with_sdp(
        &SIP_NO_CONTENT, str_from(call_other_leg(call, leg)->session.theirs), &scratch);
    session_take_origin(&leg->session, content.body);
    call->corrections++;
    if (!offer_send(leg, false, &content, on_corrected, call))
        give_up(call);
}

void renegotiate_afresh(struct call *call)
{
    session_start_afresh(&call->caller->session);
    session_start_afresh(&call->callee->session);
    call->must_agree = true;
    renegotiate_if_apart(call);
}

void renegotiate_let_go(struct call *call)
{
    struct leg *inviter = call->reinvite.from;
    if (call->reinvite.txn && inviter->invited)
        invited_respond(inviter, &SIP_REPLY(491), false);
    else if (call->reinvite.txn)
        server_txn_respond(call->reinvite.txn, &SIP_REPLY(487));
    if (call->reinvite.txn)
        invitation_abandon(call->reinvitation, STR_NONE);
    if (call->offer.txn)
        refuse(call->offer.from, call->offer.txn, &SIP_REPLY(491));

    struct leg *legs[] = {call->caller, call->callee};
    for (size_t i = 0; i < COUNT_OF(legs); i++) {
        offer_disown(legs[i], call);
        invitation_answer_early(legs[i], &SIP_NO_CONTENT);
        invitation_acknowledge(legs[i], &SIP_NO_CONTENT);
    }
    timer_stop(&call->backoff);
}

void renegotiate_stop(struct call *call)
{
    if (call->reinvite.txn) {
        server_txn_respond(call->reinvite.txn, &SIP_REPLY(487));
        invitation_abandon(call->reinvitation, STR_NONE);
    }
    if (call->offer.txn)
        leg_answer_offer(call->offer.from, call->offer.txn, &SIP_REPLY(487));
    timer_stop(&call->backoff);
}
