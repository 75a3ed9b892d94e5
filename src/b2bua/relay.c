#include "b2bua/relay.h"

#include <stdlib.h>

#include "b2bua/progress.h"
#include "b2bua/refer.h"
#include "b2bua/subscription.h"
#include "sip/status.h"

/* Our request to one target, and the tag that the sender knows that target by. */
struct attempt {
    struct request *request; /* NULL once it is answered */
    uint64_t tag;
};

/* A 2xx to SUBSCRIBE or NOTIFY has our Contact, and one that makes a dialog has its route set. One
 * to OPTIONS tells what an INVITE would meet (RFC 3261 section 11.2), which is our own leg. */
static void put_own_success_headers(struct buf *out, const struct sip_msg *request,
                                    const struct link *sender)
{
    if (request->method == SIP_OPTIONS)
        buf_put_text(out, AGENT_CAPABILITIES);
    if (!sip_method_has_target(request->method))
        return;
    sip_put_copies(out, request, SIP_H_RECORD_ROUTE);
    link_put_contact_header(out, sender);
}

static void pass_back(const struct crossing *back, struct server_txn *txn, uint64_t tag)
{
    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    struct sip_reply reply = crossing_reply(back, &scratch);
    if (sip_is_success(reply.status)) {
        size_t mark = scratch.len;
        put_own_success_headers(&scratch, server_txn_request(txn), back->to);
        reply.content = sip_after_lines(&scratch, mark, &reply.content);
    }
    server_txn_respond_in(txn, tag, &reply, NULL);
}

static void on_first_request_event(void *owner, const struct client_event *event)
{
    struct branch *branch = owner;
    struct search *search = branch->search;
    struct attempt *attempt = branch->attempt;
    if (!event->is_last) {
        branch_is_alive(branch, event->status);
        return;
    }

    struct leg *leg = request_leg(attempt->request);
    attempt->request = NULL;
    if (event->response && event->response->method == SIP_REFER)
        progress_note_refer(leg, event->response->cseq, search->hunt.request->cseq);
    if (leg->state == LEG_SUBSCRIBED)
        subscription_take_first_response(leg->owner, event);
    if (!sip_is_success(event->status)) {
        branch_take_failure(branch, event->status, event->response);
        return;
    }
    struct crossing back = branch_crossing_back(branch, event->response);
    pass_back(&back, search->txn, attempt->tag);
    search_finish(search, ANSWERED_ELSEWHERE);
}

static bool send_first_request(struct branch *branch, const struct opening *opening,
                               const struct outgoing *outgoing)
{
    struct search *search = branch->search;
    const struct sip_msg *received = server_txn_request(search->txn);
    struct leg *leg = leg_open(b2bua_of(search)->agent, &branch->target->link, opening);
    if (!leg)
        return false;

    struct attempt *attempt = malloc(sizeof *attempt);
    struct request *request =
        attempt ? request_send(leg, outgoing, on_first_request_event, branch) : NULL;
    if (!request) {
        free(attempt);
        leg_wind_down(leg);
        return false;
    }
    *attempt = (struct attempt){request, search_next_tag(search)};
    branch->attempt = attempt;

    /* If the subscription cannot be made, its first NOTIFY gets 481, and that ends it. */
    if (received->method == SIP_REFER)
        progress_note_refer(leg, leg->dialog.local_cseq, received->cseq);
    if (sip_method_subscribes(received->method))
        subscription_start(b2bua_of(search), received, search_sender(search), attempt->tag, leg);
    return true;
}

static enum branch_start start(struct branch *branch)
{
    struct opening opening;
    struct outgoing request;
    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    const struct inbound *inbound = &branch->search->hunt.inbound;
    if (!branch_compose(branch, NULL, &opening, &request, &scratch) ||
        (inbound->msg->method == SIP_REFER &&
         refer_translate(b2bua_of(branch->search), inbound, &branch->target->link, &request.content,
                         &scratch)
             .status))
        return BRANCH_IMPOSSIBLE;
    return send_first_request(branch, &opening, &request) ? BRANCH_STARTED : BRANCH_UNREACHABLE;
}

/* A fork that only came second may still notify (RFC 6665 section 4.1.4); one given up on may not.
 */
static void forget_first_request(struct branch *branch, struct str answered_elsewhere)
{
    struct attempt *attempt = branch->attempt;
    struct leg *leg = attempt->request ? request_leg(attempt->request) : NULL;
    if (leg)
        request_forget(attempt->request);
    if (leg && leg->state == LEG_SUBSCRIBED && !answered_elsewhere.ptr)
        subscription_take_first_response(leg->owner, &(struct client_event){.status = 487});
    free(attempt);
}

const struct search_ops relay_ops = {.start = start, .drop = forget_first_request};

struct relay {
    struct router *router;
    struct server_txn *txn;
    struct link from;
    struct leg *to; /* which our request keeps alive */
};

/* RFC 3261 section 12.2.1.2, but never from sips to sip (RFC 5630 section 5.1.1.2). False without
 * memory. */
static bool refresh_target(struct leg *leg, const struct sip_msg *response)
{
    struct sip_address contact;
    bool may_refresh =
        sip_first_address(response, SIP_H_CONTACT, &contact) &&
        (sip_uri_is_sips(&contact.uri) || guard_minimum(&leg->link.guard) != SECURITY_SIPS);
    return !may_refresh || dialog_refresh_target(&leg->dialog, response);
}

static void on_relayed_event(void *owner, const struct client_event *event)
{
    struct relay *relay = owner;
    struct leg *to = relay->to;
    if (!event->is_last)
        return;

    enum sip_method method = server_txn_request(relay->txn)->method;
    if (event->response && sip_is_failure(event->status))
        referrals_withdraw(relay->router->referrals, server_txn_request(relay->txn));
    if (method == SIP_REFER && event->response)
        progress_note_refer(to, event->response->cseq, server_txn_request(relay->txn)->cseq);
    if (!event->response)
        server_txn_respond(relay->txn, &SIP_REPLY(event->status));
    else if (sip_is_success(event->status) && sip_method_has_target(method) &&
             !refresh_target(to, event->response))
        server_txn_respond(relay->txn, &SIP_REPLY(500));
    else
        pass_back(&(struct crossing){relay->router, event->response, &to->link, &relay->from, NULL},
                  relay->txn, 0);
    free(relay);
    if (to->state == LEG_SUBSCRIBED && event->response)
        subscription_take_response(to->owner, to, method, event->response);
}

void relay_request(struct b2bua *b2bua, struct server_txn *txn, const struct leg *from,
                   struct leg *to, const struct outgoing *request)
{
    const struct sip_msg *received = server_txn_request(txn);
    struct relay *relay = malloc(sizeof *relay);
    if (relay)
        *relay = (struct relay){b2bua->router, txn, from->link, to};
    if (!relay || !request_send(to, request, on_relayed_event, relay)) {
        server_txn_respond(txn, &SIP_REPLY(500));
        free(relay);
    } else if (received->method == SIP_REFER) {
        progress_note_refer(to, to->dialog.local_cseq, received->cseq);
    }
}

/* A subscription's dialog has no call to transfer, and a REFER in it would pass by on.refer. */
void relay_between(struct b2bua *b2bua, struct server_txn *txn, const struct leg *from,
                   struct leg *to)
{
    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    struct crossing crossing = {b2bua->router, server_txn_request(txn), &from->link, &to->link,
                                NULL};
    if (crossing.msg->method == SIP_REFER) {
        server_txn_respond(txn,
                           &SIP_REPLY_BECAUSE(403, "A REFER Needs A Call Or A Dialog Of Its Own"));
        return;
    }
    struct outgoing request = crossing_request(&crossing, &scratch);
    progress_translate(&crossing, from, to, &request.content, &scratch);
    relay_request(b2bua, txn, from, to, &request);
}
