#include "b2bua/relay.h"

#include <stdlib.h>

#include "b2bua/subscription.h"
#include "sip/status.h"

/* A 2xx to SUBSCRIBE or NOTIFY has our Contact, and one that makes a dialog has its route set. */
static void pass_back(const struct crossing *back, struct server_txn *txn, uint64_t tag)
{
    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    const struct sip_msg *request = server_txn_request(txn);
    struct sip_reply reply = crossing_reply(back, &scratch);
    if (sip_is_success(reply.status) && sip_method_has_target(request->method)) {
        size_t mark = scratch.len;
        sip_put_copies(&scratch, request, SIP_H_RECORD_ROUTE);
        link_put_contact_header(&scratch, back->to);
        reply.content = sip_after_lines(&scratch, mark, &reply.content);
    }
    server_txn_respond_in(txn, tag, &reply, NULL);
}

static void on_first_request_event(void *owner, const struct client_event *event)
{
    struct branch *branch = owner;
    struct search *search = branch->search;
    if (!event->is_last) {
        branch_is_alive(branch);
        return;
    }

    struct leg *leg = request_leg(branch->attempt);
    uint64_t tag =
        leg->owner ? subscription_take_response(leg->owner, event) : server_txn_tag(search->txn);
    branch->attempt = NULL;
    if (!sip_is_success(event->status)) {
        branch_fail(branch, event->status, event->response);
        return;
    }
    pass_back(&(struct crossing){search->b2bua->router, event->response, &branch->target->link,
                                 search_sender(search)},
              search->txn, tag);
    search_finish(search, STR_NONE);
}

static bool send_first_request(struct branch *branch, const struct opening *opening,
                               const struct outgoing *request)
{
    struct search *search = branch->search;
    const struct sip_msg *received = server_txn_request(search->txn);
    struct leg *leg = leg_open(search->b2bua->agent, &branch->target->link, opening);
    if (!leg)
        return false;

    /* If the subscription cannot be made, its first NOTIFY gets 481, and that ends it. */
    branch->attempt = request_send(leg, request, on_first_request_event, branch);
    if (branch->attempt && received->method == SIP_SUBSCRIBE)
        subscription_start(search->b2bua, received, search_sender(search), search_next_tag(search),
                           leg);
    leg_wind_down(leg);
    return branch->attempt != NULL;
}

static void forget_first_request(struct branch *branch, struct str headers)
{
    (void)headers;
    if (branch->attempt)
        request_forget(branch->attempt);
}

const struct search_ops relay_ops = {send_first_request, forget_first_request};

struct relay {
    struct router *router;
    struct server_txn *txn;
    struct link from;
    struct link to;
};

static void on_relayed_event(void *owner, const struct client_event *event)
{
    struct relay *relay = owner;
    if (!event->is_last)
        return;
    if (event->response)
        pass_back(&(struct crossing){relay->router, event->response, &relay->to, &relay->from},
                  relay->txn, 0);
    else
        server_txn_respond(relay->txn, &SIP_REPLY(event->status));
    free(relay);
}

void relay_between(struct b2bua *b2bua, struct server_txn *txn, const struct leg *from,
                   struct leg *to)
{
    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    struct crossing crossing = {b2bua->router, server_txn_request(txn), &from->link, &to->link};
    struct outgoing request = crossing_request(&crossing, &scratch);
    struct relay *relay = malloc(sizeof *relay);
    if (relay)
        *relay = (struct relay){b2bua->router, txn, from->link, to->link};
    if (!relay || !request_send(to, &request, on_relayed_event, relay)) {
        server_txn_respond(txn, &SIP_REPLY(500));
        free(relay);
    }
}
