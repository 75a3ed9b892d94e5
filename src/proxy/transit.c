#include "proxy/transit.h"

#include <stdlib.h>

#include "base/pack.h"
#include "dialog/dialog.h"
#include "proxy/scrutiny.h"
#include "proxy/trail.h"
#include "route/decide.h"
#include "sip/status.h"

#define TIMER_C SECONDS(200) /* RFC 3261 section 16.6, step 11: over three minutes */

struct transit {
    struct proxy *proxy;
    struct link from;
    struct link to;
    struct client_txn *txn;
    transit_handler *handler; /* NULL once the owner has gone */
    void *owner;
    uint64_t trail; /* 0 for none */
    bool is_first;
    bool is_from_caller;
    stream_set offered_secure;

    /* Of an INVITE */
    struct sip_msg *invite;
    struct timer silence;
    uint64_t spurned_tag; /* a hash, or 0 */
    uint64_t allowed_tag; /* likewise */

    /* Of a request that is on TCP for its size, and may yet go over UDP */
    struct sip_request request;
    char *storage;
};

static void destroy(struct transit *transit)
{
    timer_stop(&transit->silence);
    free(transit->invite);
    free(transit->storage);
    free(transit);
}

static uint64_t tag_hash(const struct transit *transit, const struct sip_msg *response)
{
    return HASH(transit->proxy->router->runtime->hasher, response->to.tag) | 1;
}

/* As the caller would have, had our Record-Route been the only one. */
static void send_in_callers_place(const struct transit *transit, const struct sip_msg *answer,
                                  enum sip_method method)
{
    struct sip_address contact;
    struct sip_request request;
    struct sip_uri next_hop;
    struct txns *txns = transit->proxy->txns;
    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    if (!sip_first_address(answer, SIP_H_CONTACT, &contact))
        return;
    struct dialog dialog = {.call_id = answer->call_id,
                            .local = answer->first[SIP_H_FROM],
                            .remote = answer->first[SIP_H_TO],
                            .target = contact.uri.text};
    if (!dialog_address(&dialog, &transit->to, &scratch, &request, &next_hop))
        return;

    /* Beyond any PRACK or UPDATE that the caller can have sent. */
    request.cseq = answer->cseq + (method == SIP_BYE ? 1000 : 0);
    request.method = sip_method_name(method);
    struct repeater once = repeater_to(txns, &transit->to);
    if (method == SIP_ACK)
        client_send_alone(&once, &request);
    else
        client_txn_start(txns, &transit->to, &request, NULL, NULL);
    repeater_clear(&once);
}

void transit_spurn(struct transit *transit, const struct sip_msg *answer)
{
    struct sip_msg goodbye = {.method = SIP_BYE, .status = 200, .to = answer->to};
    trail_note(transit->proxy, transit->trail, &goodbye, false);
    transit->spurned_tag = tag_hash(transit, answer);
    send_in_callers_place(transit, answer, SIP_ACK);
    send_in_callers_place(transit, answer, SIP_BYE);
}

/* Where a proxy beyond us has recorded its route, the Contact is that proxy's concern. A grant
 * comes too late for the seal, so only the trail has it. */
static enum verdict_kind judge_contact(struct transit *transit, const struct inbound *inbound,
                                       const struct sip_msg *answer)
{
    struct sip_address top;
    struct router *router = transit->proxy->router;
    struct link callee = transit->to;
    if (guard_minimum(&callee.guard) != SECURITY_SIPS ||
        tag_hash(transit, answer) == transit->allowed_tag ||
        (party_may_be_proxy(&callee.party) && sip_first_address(answer, SIP_H_RECORD_ROUTE, &top) &&
         !site_is_addressed(router_site(router), &top.uri)))
        return VERDICT_ALLOW;

    enum verdict_kind kind = decide_contact(router, inbound, &callee, answer);
    if (kind == VERDICT_ALLOW) {
        transit->allowed_tag = tag_hash(transit, answer);
        trail_regard(transit->proxy, transit->trail, &callee.guard);
    }
    return kind;
}

static struct sip_reply judge_body(struct transit *transit, const struct sip_msg *response)
{
    stream_set offered;
    struct inbound inbound = {.msg = transit->invite ? transit->invite : response,
                              .link = transit->from};
    struct exposure exposure = {
        transit->proxy->router, &inbound, {&transit->to, &transit->from}, transit->offered_secure};
    struct sip_reply refusal = scrutiny_of(&exposure, response, &offered);
    const struct link *caller = transit->is_from_caller ? &transit->from : &transit->to;
    const struct link *callee = transit->is_from_caller ? &transit->to : &transit->from;
    trail_note_media(transit->proxy, transit->trail, &caller->guard.media, &callee->guard.media);
    return refusal;
}

static bool begins_call(const struct transit *transit)
{
    return transit->invite && !transit->invite->to.tag.ptr;
}

struct sip_reply transit_judge_answer(struct transit *transit, const struct inbound *inbound,
                                      const struct sip_msg *answer)
{
    if (!begins_call(transit))
        return SIP_REPLY(0);
    enum verdict_kind kind = judge_contact(transit, inbound, answer);
    if (kind == VERDICT_DENY)
        return dialect_sips_not_allowed(
            link_dialect(&inbound->link, router_site(transit->proxy->router)));
    struct sip_reply refusal = kind == VERDICT_ALLOW ? judge_body(transit, answer) : SIP_REPLY(500);
    refusal.status =
        refusal.status == 400 ? 488 : refusal.status; /* the fault is not the caller's */
    return refusal;
}

static void pass_late_answer(struct transit *transit, const struct sip_msg *answer)
{
    if (tag_hash(transit, answer) == transit->spurned_tag) {
        send_in_callers_place(transit, answer, SIP_ACK);
        return;
    }
    struct inbound inbound = {.msg = transit->invite, .link = transit->from};
    if (transit_judge_answer(transit, &inbound, answer).status) {
        transit_spurn(transit, answer);
        return;
    }
    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    BUF_LOCAL(out, SIP_MAX_MESSAGE);
    struct passage back = {transit->proxy->router, answer, &transit->to, &transit->from, false};
    struct sip_reply reply = passage_reply(&back, &scratch);
    if (reply.content.is_incomplete)
        return;
    sip_put_response(&out, transit->invite, &transit->from.flow.remote, 0, &reply);

    struct repeater once = repeater_to(transit->proxy->txns, &transit->from);
    once.flow = flow_for_response(&once.flow, &transit->invite->via);
    repeater_send(&once, &out);
    repeater_clear(&once);
}

/* The answer to a call can be spurned. Any other response can only go without its body. */
static void pass_back(struct transit *transit, transit_handler *handler,
                      const struct client_event *event)
{
    struct sip_msg bare;
    const struct sip_msg *response = event->response;
    if (response && response->body.len > 0 &&
        !(begins_call(transit) && sip_is_success(event->status)) &&
        judge_body(transit, response).status) {
        bare = scrutiny_without_body(response);
        response = &bare;
    }
    if (handler)
        handler(transit->owner, event->status, response);
    else if (response)
        pass_late_answer(transit, response);
}

static void on_silence(struct timer *timer)
{
    transit_cancel(CONTAINER_OF(timer, struct transit, silence), STR_NONE);
}

static void on_event(void *owner, const struct client_event *event);

static bool send_over(struct transit *transit, const struct link *link,
                      const struct sip_request *request)
{
    transit->txn = client_txn_start(transit->proxy->txns, link, request, on_event, transit);
    return transit->txn != NULL;
}

/* RFC 3261 section 18.1.1 */
static bool fall_back_to_udp(struct transit *transit)
{
    const struct parties *parties = &transit->proxy->txns->parties;
    if (!transit->storage || !transit->handler)
        return false;
    parties->stream_failed(parties->owner, &transit->to);
    bool is_sent = send_over(transit, &transit->to, &transit->request);
    free(transit->storage);
    transit->storage = NULL;
    return is_sent;
}

static void on_event(void *owner, const struct client_event *event)
{
    struct transit *transit = owner;
    if (event->status == 503 && !event->response && fall_back_to_udp(transit))
        return;

    if (event->status != 0)
        trail_note(transit->proxy, transit->trail, event->response, transit->is_first);

    transit_handler *handler = transit->handler;
    if (!sip_is_provisional(event->status)) {
        transit->handler = NULL;
        timer_stop(&transit->silence);
    } else if (transit->invite && transit->invite->to.tag.ptr) { /* a search has its own limit */
        timer_start(&transit->proxy->router->runtime->timers, &transit->silence, TIMER_C,
                    on_silence);
    }

    if (handler || (transit->invite && sip_is_success(event->status)))
        pass_back(transit, handler, event);
    if (event->is_last)
        destroy(transit);
}

static bool send_first(struct transit *transit, const struct sip_request *request)
{
    const struct parties *parties = &transit->proxy->txns->parties;
    struct link stream = transit->to;
    if (flow_transport(&stream.flow) != TRANSPORT_UDP ||
        !parties->reach_by_stream(parties->owner, &stream, sip_request_size(request)))
        return send_over(transit, &transit->to, request);

    struct sip_request *kept = &transit->request;
    *kept = *request;
    transit->storage =
        PACK(&kept->method, &kept->uri, &kept->route, &kept->from, &kept->to, &kept->call_id,
             &kept->vias, &kept->content.headers, &kept->content.body);
    return send_over(transit, &stream, request) || fall_back_to_udp(transit);
}

struct transit *transit_start(struct proxy *proxy, const struct passage *passage,
                              const struct sip_request *request, transit_handler *handler,
                              void *owner)
{
    struct transit *transit = malloc(sizeof *transit);
    if (!transit)
        return NULL;
    *transit = (struct transit){.proxy = proxy,
                                .from = *passage->from,
                                .to = *passage->to,
                                .handler = handler,
                                .owner = owner};
    bool is_invite = passage->msg->method == SIP_INVITE;
    transit->invite = is_invite ? sip_msg_copy(passage->msg) : NULL;
    if ((transit->invite || !is_invite) && send_first(transit, request))
        return transit;
    destroy(transit);
    return NULL;
}

void transit_leave_trail(struct transit *transit, const struct seal *seal, bool is_first,
                         stream_set offered_secure)
{
    transit->trail = seal->trail;
    transit->is_from_caller = seal->is_from_caller;
    transit->offered_secure = offered_secure;
    transit->is_first = is_first;
}

uint64_t transit_trail(const struct transit *transit)
{
    return transit->trail;
}

void transit_cancel(struct transit *transit, struct str headers)
{
    free(transit->storage);
    transit->storage = NULL;
    if (transit->invite)
        client_txn_cancel(transit->txn, headers);
}

void transit_abandon(struct transit *transit, struct str headers)
{
    transit->handler = NULL;
    transit_cancel(transit, headers);
}
