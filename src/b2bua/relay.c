#include "b2bua/relay.h"

#include <stdlib.h>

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
        branch_is_alive(branch);
        return;
    }

    struct leg *leg = request_leg(attempt->request);
    attempt->request = NULL;
    if (leg->state == LEG_SUBSCRIBED)
        subscription_take_first_response(leg->owner, event);
    if (!sip_is_success(event->status)) {
        branch_fail(branch, event->status, event->response);
        return;
    }
    pass_back(&(struct crossing){search->b2bua->router, event->response, &branch->target->link,
                                 search_sender(search)},
              search->txn, attempt->tag);
    search_finish(search, STR_NONE);
}

static bool send_first_request(struct branch *branch, const struct opening *opening,
                               const struct outgoing *outgoing)
{
    struct search *search = branch->search;
    const struct sip_msg *received = server_txn_request(search->txn);
    struct leg *leg = leg_open(search->b2bua->agent, &branch->target->link, opening);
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
    if (received->method == SIP_SUBSCRIBE)
        subscription_start(search->b2bua, received, search_sender(search), attempt->tag, leg);
    return true;
}

static void forget_first_request(struct branch *branch, struct str headers)
{
    (void)headers;
    struct attempt *attempt = branch->attempt;
    if (attempt->request)
        request_forget(attempt->request);
    free(attempt);
}

const struct search_ops relay_ops = {send_first_request, forget_first_request};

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
    if (!event->response)
        server_txn_respond(relay->txn, &SIP_REPLY(event->status));
    else if (sip_is_success(event->status) && sip_method_has_target(method) &&
             !refresh_target(to, event->response))
        server_txn_respond(relay->txn, &SIP_REPLY(500));
    else
        pass_back(&(struct crossing){relay->router, event->response, &to->link, &relay->from},
                  relay->txn, 0);
    free(relay);
    if (to->state == LEG_SUBSCRIBED && event->response)
        subscription_take_response(to->owner, to, method, event->response);
}

void relay_between(struct b2bua *b2bua, struct server_txn *txn, const struct leg *from,
                   struct leg *to)
{
    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    struct crossing crossing = {b2bua->router, server_txn_request(txn), &from->link, &to->link};
    struct outgoing request = crossing_request(&crossing, &scratch);
    struct relay *relay = malloc(sizeof *relay);
    if (relay)
        *relay = (struct relay){b2bua->router, txn, from->link, to};
    if (!relay || !request_send(to, &request, on_relayed_event, relay)) {
        server_txn_respond(txn, &SIP_REPLY(500));
        free(relay);
    }
}
