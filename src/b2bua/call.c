#include "b2bua/call.h"

#include <stdlib.h>

#include "b2bua/identity.h"
#include "b2bua/refer.h"
#include "b2bua/relay.h"
#include "b2bua/renegotiate.h"
#include "b2bua/transfer.h"
#include "dialog/invited.h"
#include "sip/status.h"

static void dissolve(struct call *call, const struct leg *leg, struct half *own, struct half *other)
{
    bool is_caller = leg == call->caller;
    *(is_caller ? own : other) = (struct half){call->caller, call->meters[0], call->sponsors[0]};
    *(is_caller ? other : own) = (struct half){call->callee, call->meters[1], call->sponsors[1]};
    list_remove(&call->node);
    timer_stop(&call->time_limit);
    free(call->call_id);
    free(call);
}

void call_split(struct call *call, const struct leg *leg, struct half *own, struct half *other)
{
    renegotiate_let_go(call);
    dissolve(call, leg, own, other);
}

void call_end(struct call *call, const struct sip_content *farewell)
{
    struct half caller;
    struct half callee;
    if (call->transfer)
        transfer_abandon(call->transfer);
    renegotiate_stop(call);
    dissolve(call, call->caller, &caller, &callee);
    half_release(&caller, farewell);
    half_release(&callee, farewell);
}

struct search *call_search(const struct call *call)
{
    return call->on_early_end ? ((const struct branch *)call->owner)->search : NULL;
}

struct parent call_as_parent(const struct call *call)
{
    return (struct parent){call->call_id ? str_from(call->call_id) : call->caller->dialog.call_id,
                           str_from(party_name(&call->caller->link.party)),
                           str_from(party_name(&call->callee->link.party)), call->floor,
                           call->depth};
}

void calls_end_all(struct list *calls)
{
    for (struct list *node; (node = list_pop(calls));)
        call_end(CONTAINER_OF(node, struct call, node), &SIP_NO_CONTENT);
}

/* Once asked for, it holds for the rest of the call. */
static void note_privacy(struct leg *receiver, const struct sip_msg *msg)
{
    receiver->link.is_denied_identity |= msg && identity_is_private(msg);
}

bool call_pass_response(struct call *call, struct leg *inviter,
                        const struct invitation_event *event)
{
    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    struct leg *responder = call_other_leg(call, inviter);
    const struct session *session = &responder->session;
    note_privacy(inviter, event->response);
    struct crossing back = call_crossing(call, responder, event->response);
    struct sip_reply reply =
        event->response ? crossing_reply(&back, &scratch) : SIP_REPLY(event->status);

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
    if (msg->method == SIP_PRACK) {
        invitation_answer_early(call_other_leg(call, leg), &content);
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

    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    struct crossing crossing = call_crossing(call, leg, ending->request);
    if (!ending->request)
        BUF_PUT(&scratch, "Reason: SIP;cause=408;text=\"", ending->cause, "\"\r\n");
    struct sip_content farewell = ending->request
                                      ? crossing_farewell(&crossing, &scratch)
                                      : (struct sip_content){.headers = buf_str(&scratch)};
    call_end(call, &farewell);
}

static const struct leg_events events = {on_request, on_acknowledged, on_settled, on_ended};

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
                      uint64_t tag, struct leg *callee)
{
    struct leg *leg = leg_accept(b2bua->agent, caller, server_txn_request(invite), tag);
    struct call *call = leg ? malloc(sizeof *call) : NULL;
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
    call_end(CONTAINER_OF(timer, struct call, time_limit),
             &(struct sip_content){
                 .headers = STR("Reason: Q.850;cause=102;text=\"Longest duration reached\"\r\n")});
}

void call_establish(struct call *call, millis max_duration)
{
    call->on_early_end = NULL;
    list_remove(&call->node);
    list_append(&call->b2bua->calls, &call->node);
    timer_start(&call->b2bua->router->runtime->timers, &call->time_limit, max_duration,
                on_time_limit);
}
