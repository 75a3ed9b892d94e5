#include "b2bua/call.h"

#include <stdlib.h>

#include "b2bua/anchoring.h"
#include "b2bua/dormant.h"
#include "b2bua/identity.h"
#include "b2bua/refer.h"
#include "b2bua/relay.h"
#include "b2bua/renegotiate.h"
#include "b2bua/saved_call.h"
#include "b2bua/transfer.h"
#include "b2bua/vetting.h"
#include "dialog/invited.h"
#include "dialog/saved.h"
#include "sip/status.h"

static struct side_record side_of(struct leg *leg)
{
    struct anchor *anchor = leg->session.anchor;
    struct side_record side = {
        .link = &leg->link, .call_id = leg->dialog.call_id, .is_anchored = anchor != NULL};
    if (anchor)
        side.intake = anchor_take_intake(anchor);
    return side;
}

static void close_history(struct call *call, const char *ended_by, const char *reason)
{
    if (call->history.answered_at)
        ledger_add(call->b2bua->router,
                   &(struct call_record){&call->history, 200, ended_by, str_from(reason),
                                         side_of(call->caller), side_of(call->callee),
                                         keepsake_saved_as(call->keepsake), call->overdue});
    history_clear(&call->history);
    keepsake_end(call->keepsake);
    call->keepsake = NULL;
}

static void destroy(struct call *call)
{
    list_remove(&call->node);
    timer_stop(&call->time_limit);
    timer_stop(&call->watch.timer);
    timer_stop(&call->watch.saving);
    timer_stop(&call->nap);
    free(call->call_id);
    free(call);
}

static void dissolve(struct call *call, const struct leg *leg, struct half *own, struct half *other)
{
    bool is_caller = leg == call->caller;
    *(is_caller ? own : other) = (struct half){call->caller, call->meters[0], call->sponsors[0]};
    *(is_caller ? other : own) = (struct half){call->callee, call->meters[1], call->sponsors[1]};
    anchor_part(call->caller->session.anchor);
    destroy(call);
}

void call_put_away(struct call *call)
{
    if (call->caller)
        leg_put_away(call->caller);
    if (call->callee)
        leg_put_away(call->callee);
    destroy(call);
}

void call_vanish(struct call *call)
{
    call->caller->state = call->callee->state = LEG_ENDED;
    call->keepsake = NULL;
    history_clear(&call->history);
    call_end(call, &SIP_NO_CONTENT);
}

void call_split(struct call *call, const struct leg *leg, struct half *own, struct half *other)
{
    renegotiate_let_go(call);
    close_history(call, "transfer", NULL);
    dissolve(call, leg, own, other);
}

void call_end(struct call *call, const struct sip_content *farewell)
{
    struct half caller;
    struct half callee;
    if (call->transfer)
        transfer_abandon(call->transfer);
    renegotiate_stop(call);
    close_history(call, "limen", NULL);
    dissolve(call, call->caller, &caller, &callee);
    half_release(&caller, farewell);
    half_release(&callee, farewell);
}

void call_break_off(struct call *call, const char *cause, const char *text)
{
    BUF_LOCAL(reason, 256);
    BUF_PUT(&reason, "Reason: ", cause, ";text=\"", text, "\"\r\n");
    close_history(call, "limen", text);
    call_end(call, &(struct sip_content){.headers = buf_str(&reason)});
}

static void on_doom(struct timer *timer)
{
    static const char cause[] = "No media in common";
    struct call *call = CONTAINER_OF(timer, struct call, watch.timer);
    if (call->on_early_end)
        call->on_early_end(call->owner, call, &(struct ending){.cause = cause});
    else
        call_break_off(call, "SIP;cause=488", cause);
}

void call_doom(struct call *call)
{
    call->is_doomed = true;
    timer_start(&call->b2bua->router->runtime->timers, &call->watch.timer, 0, on_doom);
}

struct search *call_search(const struct call *call)
{
    return call->on_early_end ? ((const struct branch *)call->owner)->search : NULL;
}

struct parent call_as_parent(const struct call *call)
{
    return (struct parent){call->call_id ? str_from(call->call_id) : call->caller->dialog.call_id,
                           str_from(party_name(&call->caller->link.party)),
                           str_from(party_name(&call->callee->link.party)),
                           call->floor,
                           call->depth,
                           call->caller->link.guard.media.needs_srtp,
                           call->caller->session.anchor != NULL};
}

void calls_end_all(struct list *calls)
{
    for (struct list *node; (node = list_pop(calls));)
        call_end(CONTAINER_OF(node, struct call, node), &SIP_NO_CONTENT);
}

void calls_stop_all(struct list *calls)
{
    for (struct list *node; (node = list_pop(calls));)
        call_break_off(CONTAINER_OF(node, struct call, node), "SIP;cause=503", "Limen has stopped");
}

struct glimpse call_glimpse(const struct call *call)
{
    const struct anchor *anchors[2] = {call->caller->session.anchor, call->callee->session.anchor};
    return (struct glimpse){&call->history,
                            call->callee->dialog.call_id,
                            call->floor,
                            {link_hop(&call->caller->link), link_hop(&call->callee->link)},
                            {anchors[0] ? anchor_media_name(anchors[0]) : "direct",
                             anchors[1] ? anchor_media_name(anchors[1]) : "direct"}};
}

/* Once asked for, it holds for the rest of the call. */
static void note_privacy(struct leg *receiver, const struct sip_msg *msg)
{
    receiver->link.is_denied_identity |= msg && identity_is_private(msg);
}

bool call_pass_response(struct call *call, struct leg *inviter,
                        const struct invitation_event *event, struct sip_reply *refusal)
{
    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    struct leg *responder = call_other_leg(call, inviter);
    const struct session *session = &responder->session;
    note_privacy(inviter, event->response);
    struct crossing back = call_crossing(call, responder, event->response);
    struct sip_reply reply =
        event->response ? crossing_reply(&back, &scratch) : SIP_REPLY(event->status);

    *refusal = event->response ? vetting_in_call(call, responder, event->response) : SIP_REPLY(0);
    if (refusal->status)
        return false;

    /* What came reliably on one leg need not come again, but the other has yet to get it. */
    const char *latest =
        session->state == SESSION_OFFER_RECEIVED ? session->offer : session->theirs;
    if (sip_is_success(reply.status) && latest && invited_lacks_sdp(inviter) &&
        !sip_sdp_in(&reply.content).ptr)
        reply.content = sip_with_sdp(&reply.content, str_from(latest), &scratch);
    bool is_passed = invited_respond(inviter, &reply, event->is_reliable);

    /* An offer that could not be passed on reliably still needs its answer now. */
    if (sip_is_provisional(reply.status) && inviter->session.state != SESSION_OFFER_SENT)
        invitation_answer_early(responder, &SIP_NO_CONTENT);
    if (is_passed && reply.content.body.len > 0)
        anchoring_settle(call);
    return is_passed;
}

static void on_request(void *owner, struct leg *leg, struct server_txn *txn)
{
    struct call *call = owner;
    enum sip_method method = server_txn_request(txn)->method;
    note_privacy(call_other_leg(call, leg), server_txn_request(txn));
    if (method == SIP_INVITE)
        renegotiate_by_invite(call, leg, txn);
    else if (method == SIP_UPDATE || method == SIP_PRACK)
        renegotiate_by_offer(call, leg, txn);
    else if (method == SIP_REFER)
        refer_within_call(call, leg, txn);
    else if (method == SIP_SUBSCRIBE)
        refer_route_subscribe(call, leg, txn);
    else
        relay_between(call->b2bua, txn, leg, call_other_leg(call, leg));
}

/* Both go end to end, since they may hold the answer to an offer in a response. */
static void on_acknowledged(void *owner, struct leg *leg, const struct sip_msg *msg)
{
    struct call *call = owner;
    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    struct crossing crossing = call_crossing(call, leg, msg);
    struct sip_content content = crossing_content(&crossing, &scratch);
    if (invitation_awaits_answer(call_other_leg(call, leg)) &&
        vetting_in_call(call, leg, msg).status) {
        call_doom(call);
        return;
    }
    if (msg->method == SIP_PRACK) {
        invitation_answer_early(call_other_leg(call, leg), &content);
        anchoring_settle(call);
        return;
    }
    invitation_acknowledge(call_other_leg(call, leg), &content);
    renegotiate_if_apart(call);
}

static void on_settled(void *owner, struct leg *leg)
{
    (void)leg;
    renegotiate_if_apart(owner);
}

static void on_ended(void *owner, struct leg *leg, const struct ending *ending)
{
    struct call *call = owner;
    if (call->on_early_end) {
        call->on_early_end(call->owner, call, ending);
        return;
    }

    if (call->transfer && transfer_survives(call->transfer, leg))
        return;

    if (!ending->request) {
        call_break_off(call, "SIP;cause=408", ending->cause);
        return;
    }

    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    struct crossing crossing = call_crossing(call, leg, ending->request);
    struct sip_content farewell = crossing_farewell(&crossing, &scratch);
    close_history(call, leg == call->caller ? "caller" : "callee", NULL);
    call_end(call, &farewell);
}

static void on_changing(void *owner)
{
    keepsake_touch(((struct call *)owner)->keepsake);
}

static const struct leg_events events = {on_request, on_acknowledged, on_settled, on_ended,
                                         on_changing};

struct call *call_of(const struct leg *leg)
{
    return leg->events == &events ? leg->owner : NULL;
}

struct call *call_from_halves(struct b2bua *b2bua, struct half *caller, struct half *callee,
                              const struct parent *parent)
{
    struct call *call = malloc(sizeof *call);
    char *call_id = call ? str_dup(parent->call_id) : NULL;
    if (!call_id) {
        free(call);
        half_release(caller, &SIP_NO_CONTENT);
        half_release(callee, &SIP_NO_CONTENT);
        return NULL;
    }
    *call = (struct call){.b2bua = b2bua,
                          .caller = caller->leg,
                          .callee = callee->leg,
                          .meters = {caller->meter, callee->meter},
                          .sponsors = {caller->sponsor, callee->sponsor},
                          .call_id = call_id,
                          .floor = parent->floor,
                          .depth = parent->depth};
    leg_adopt(call->caller, &events, call);
    leg_adopt(call->callee, &events, call);
    *caller = *callee = (struct half){0};
    return call;
}

struct call *call_new(struct b2bua *b2bua, struct server_txn *invite, const struct link *caller,
                      const struct anchor *anchor, uint64_t tag, struct leg *callee)
{
    struct leg *leg = leg_accept(b2bua->agent, caller, server_txn_request(invite), tag);
    if (leg && callee->session.anchor)
        leg->session.anchor = anchor_fork(anchor);
    struct call *call =
        leg && !leg->session.anchor == !callee->session.anchor ? malloc(sizeof *call) : NULL;
    if (!call || !invited_begin(leg, invite)) {
        if (leg)
            leg_wind_down(leg);
        free(call);
        return NULL;
    }
    *call = (struct call){.b2bua = b2bua,
                          .caller = leg,
                          .callee = callee,
                          .floor = security_higher(caller->guard.floor, callee->link.guard.floor)};
    leg_adopt(leg, &events, call);
    leg_adopt(callee, &events, call);
    return call;
}

static void on_time_limit(struct timer *timer)
{
    call_break_off(CONTAINER_OF(timer, struct call, time_limit), "Q.850;cause=102",
                   "Longest duration reached");
}

void call_resume(struct call *call, millis latest_end)
{
    struct timers *timers = &call->b2bua->router->runtime->timers;
    leg_adopt(call->caller, &events, call);
    leg_adopt(call->callee, &events, call);
    list_append(&call->b2bua->calls, &call->node);
    timer_start(timers, &call->time_limit, latest_end - timers->now, on_time_limit);
    saved_call_adopt(call);
    dormant_await(call);
}

void call_establish(struct call *call, millis max_duration)
{
    const struct runtime *runtime = call->b2bua->router->runtime;
    call->on_early_end = NULL;
    list_remove(&call->node);
    call->keepsake = keeper_add(call->b2bua->router->keeper, call->caller->link.home);
    call_resume(call, runtime->timers.now + max_duration);
    keepsake_touch(call->keepsake);
    call->history.answered_at = runtime->timers.now;
    anchoring_establish(call);
}
