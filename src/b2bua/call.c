#include "b2bua/call.h"

#include <stdlib.h>

#include "b2bua/crossing.h"
#include "b2bua/relay.h"
#include "sip/status.h"

static struct leg *other_leg(const struct call *call, const struct leg *leg)
{
    return leg == call->caller ? call->callee : call->caller;
}

static struct crossing crossing_from(const struct call *call, const struct leg *leg,
                                     const struct sip_msg *msg)
{
    return (struct crossing){call->b2bua->router, msg, &leg->link, &other_leg(call, leg)->link};
}

void call_end(struct call *call, struct str bye_headers)
{
    if (call->reinvite.received) { /* RFC 3261 section 15.1.2 */
        server_txn_respond(call->reinvite.received, &SIP_REPLY(487));
        invitation_abandon(call->reinvite.sent, STR_NONE);
    }
    leg_release(call->caller, bye_headers);
    leg_release(call->callee, bye_headers);
    list_remove(&call->node);
    timer_stop(&call->time_limit);
    free(call);
}

void calls_end_all(struct list *calls, struct str bye_headers)
{
    for (struct list *node; (node = list_pop(calls));)
        call_end(CONTAINER_OF(node, struct call, node), bye_headers);
}

static void on_reinvite_event(void *owner, const struct invitation_event *event)
{
    struct call *call = owner;
    struct reinvite reinvite = call->reinvite;
    if (!sip_is_provisional(event->status))
        call->reinvite = (struct reinvite){0};

    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    struct crossing back = crossing_from(call, other_leg(call, reinvite.from), event->response);
    struct sip_reply reply =
        event->response ? crossing_reply(&back, &scratch) : SIP_REPLY(event->status);
    bool is_sent = leg_respond(reinvite.from, reinvite.received, &reply);

    /* RFC 3261 section 12.2.1.2 */
    bool dialog_is_gone = !event->response || event->status == 408 || event->status == 481;
    if (dialog_is_gone || (sip_is_success(event->status) && !is_sent))
        call_end(call, STR_NONE);
}

static void on_reinvite_cancelled(void *owner, const struct sip_msg *cancel)
{
    (void)cancel;
    const struct call *call = owner;
    invitation_cancel(call->reinvite.sent, STR_NONE);
}

/* RFC 5630 section 5.1.1.2 */
static bool weakens_target(const struct leg *leg, const struct sip_msg *request)
{
    struct sip_address contact;
    return guard_minimum(&leg->link.guard) == SECURITY_SIPS &&
           sip_first_address(request, SIP_H_CONTACT, &contact) && !sip_uri_is_sips(&contact.uri);
}

/* The reply has no status unless it is a refusal (RFC 3261 section 14.2). */
static struct sip_reply admit_reinvite(const struct call *call, const struct leg *leg,
                                       const struct sip_msg *request)
{
    if (weakens_target(leg, request))
        return SIP_REPLY_BECAUSE(400, "A SIPS Dialog Needs A SIPS Contact");
    if (leg->inviting)
        return SIP_REPLY(491);
    if (leg_is_busy(leg) || leg_is_busy(other_leg(call, leg)))
        return (struct sip_reply){.status = 500, .content.headers = STR("Retry-After: 1\r\n")};
    return SIP_REPLY(0);
}

static void cross_reinvite(struct call *call, struct leg *leg, struct server_txn *txn)
{
    struct sip_reply refusal = admit_reinvite(call, leg, server_txn_request(txn));
    if (refusal.status) {
        server_txn_respond(txn, &refusal);
        return;
    }

    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    struct crossing crossing = crossing_from(call, leg, server_txn_request(txn));
    struct outgoing invite = crossing_request(&crossing, &scratch);
    struct invitation *sent =
        invitation_within(other_leg(call, leg), &invite, on_reinvite_event, call);
    if (!sent) {
        server_txn_respond(txn, &SIP_REPLY(500));
        return;
    }
    call->reinvite = (struct reinvite){leg, txn, sent};
    server_txn_on_cancel(txn, on_reinvite_cancelled, call);
    server_txn_respond(txn, &SIP_REPLY(100));
}

static void on_request(void *owner, struct leg *leg, struct server_txn *txn)
{
    struct call *call = owner;
    if (server_txn_request(txn)->method == SIP_INVITE)
        cross_reinvite(call, leg, txn);
    else
        relay_between(call->b2bua, txn, leg, other_leg(call, leg));
}

/* The ACK goes end to end, since it may hold the answer to an offer in the 2xx. */
static void on_acknowledged(void *owner, struct leg *leg, const struct sip_msg *ack)
{
    struct call *call = owner;
    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    struct crossing crossing = crossing_from(call, leg, ack);
    invitation_acknowledge(other_leg(call, leg), crossing_content(&crossing, &scratch));
}

static void on_ended(void *owner, struct leg *leg, const struct sip_msg *bye)
{
    struct call *call = owner;
    if (call->on_early_end) {
        call->on_early_end(call->owner);
        return;
    }

    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    struct crossing crossing = crossing_from(call, leg, bye);
    call_end(call, bye ? crossing_farewell(&crossing, &scratch)
                       : STR("Reason: SIP;cause=408;text=\"No ACK\"\r\n"));
}

static const struct leg_events events = {on_request, on_acknowledged, on_ended};

struct call *call_new(struct b2bua *b2bua, const struct sip_msg *invite, const struct link *caller,
                      uint64_t tag, struct leg *callee)
{
    struct dialog dialog;
    struct call *call = calloc(1, sizeof *call);
    if (call && dialog_accept(&dialog, invite, tag))
        call->caller = leg_new(b2bua->agent, caller, &dialog);
    if (!call || !call->caller) {
        free(call);
        return NULL;
    }
    call->b2bua = b2bua;
    call->callee = callee;
    leg_adopt(call->caller, &events, call);
    leg_adopt(callee, &events, call);
    return call;
}

static void on_time_limit(struct timer *timer)
{
    call_end(CONTAINER_OF(timer, struct call, time_limit),
             STR("Reason: Q.850;cause=102;text=\"Longest duration reached\"\r\n"));
}

void call_establish(struct call *call, millis max_duration)
{
    call->on_early_end = NULL;
    list_remove(&call->node);
    list_append(&call->b2bua->calls, &call->node);
    timer_start(&call->b2bua->router->runtime->timers, &call->time_limit, max_duration,
                on_time_limit);
}
