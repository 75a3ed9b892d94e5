#include "txn/client.h"

#include <stdlib.h>

#include "sip/status.h"

enum {
    VIA_SIZE = 384
};

/* A non-INVITE transaction ends with its final response. Its Completed state would only swallow
 * retransmissions, and those are dropped as strays anyway. */
enum client_state {
    CALLING, /* and Trying */
    PROCEEDING,
    COMPLETED,
    ACCEPTED,
};

struct client_txn {
    struct table_node node; /* the key is the branch */
    struct table_node unanswered;
    enum client_state state;
    enum sip_method method;
    struct repeater request; /* once completed, the ACK */
    struct timer end;
    bool is_cancelled;
    bool is_proxied;
    char *cancel_headers; /* while the CANCEL waits for a provisional response */
    client_handler *handler;
    void *owner;
};

static struct txns *layer_of(const struct client_txn *txn)
{
    return txn->request.txns;
}

static bool is_reliable(const struct client_txn *txn)
{
    return transport_is_stream(flow_transport(&txn->request.flow));
}

static void destroy(struct client_txn *txn)
{
    table_remove(&layer_of(txn)->clients, &txn->node);
    table_remove(&layer_of(txn)->unanswered, &txn->unanswered);
    repeater_clear(&txn->request);
    timer_stop(&txn->end);
    free(txn->cancel_headers);
    free(txn);
}

static void report(struct client_txn *txn, struct client_event event)
{
    client_handler *handler = txn->handler;
    if (event.is_last)
        txn->handler = NULL;
    if (handler)
        handler(txn->owner, &event);
}

static void end(struct client_txn *txn, unsigned status, const struct sip_msg *response)
{
    report(txn, (struct client_event){txn->state == ACCEPTED ? 0 : status, response, true});
    destroy(txn);
}

static void on_end(struct timer *timer)
{
    end(CONTAINER_OF(timer, struct client_txn, end), 408, NULL);
}

static void end_after(struct client_txn *txn, millis time)
{
    timer_start(&layer_of(txn)->runtime->timers, &txn->end, time, on_end);
}

void client_txn_abort(struct table_node *node)
{
    end(CONTAINER_OF(node, struct client_txn, node), 503, NULL);
}

void client_txn_connection_closed(struct txns *txns, uint64_t connection)
{
    for (struct table_node *node; (node = table_find(&txns->unanswered, connection));)
        end(CONTAINER_OF(node, struct client_txn, unanswered), 503, NULL);
}

static bool send_request(struct repeater *repeater, const struct sip_request *request,
                         uint64_t branch)
{
    const struct listener *listener = repeater->flow.listener;
    BUF_LOCAL(via, VIA_SIZE);
    BUF_PUT(&via, "SIP/2.0/", transport_via_name(listener->transport), " ", listener->host, ":",
            listener->addr.port);
    link_put_home_param(&via, repeater->home);
    buf_put_text(&via, ";rport;branch=" SIP_MAGIC_COOKIE);
    buf_put_hex64(&via, branch);

    BUF_LOCAL(out, SIP_MAX_MESSAGE);
    sip_put_request(&out, request, buf_str(&via));
    return !via.overflowed && repeater_send(repeater, &out);
}

static struct client_txn *start(struct repeater destination, const struct sip_request *request,
                                uint64_t branch)
{
    struct client_txn *txn = malloc(sizeof *txn);
    if (!txn)
        return NULL;
    *txn = (struct client_txn){.method = sip_method_named(request->method), .request = destination};
    if (!send_request(&txn->request, request, branch)) {
        destroy(txn);
        return NULL;
    }

    table_add(&destination.txns->clients, &txn->node, branch);
    if (is_reliable(txn))
        table_add(&destination.txns->unanswered, &txn->unanswered, txn->request.flow.connection);
    else /* Timers A and E */
        repeater_start(&txn->request, txn->method == SIP_INVITE ? SIP_TIMEOUT : SIP_T2);
    end_after(txn, SIP_TIMEOUT); /* Timers B and F */
    return txn;
}

static uint64_t branch_for(struct txns *txns, const struct sip_request *request)
{
    return request->branch ? request->branch : random_next(&txns->runtime->random);
}

struct client_txn *client_txn_start(struct txns *txns, const struct link *link,
                                    const struct sip_request *request, client_handler *handler,
                                    void *owner)
{
    struct client_txn *txn = start(repeater_to(txns, link), request, branch_for(txns, request));
    if (txn) {
        txn->is_proxied = request->vias.len > 0;
        txn->handler = handler;
        txn->owner = owner;
    }
    return txn;
}

void client_send_alone(struct repeater *copy, const struct sip_request *request)
{
    send_request(copy, request, branch_for(copy->txns, request));
}

bool client_branch_in(const struct sip_via *via, uint64_t *branch)
{
    return str_hex_to_number(str_skip(via->branch, strlen(SIP_MAGIC_COOKIE)), branch);
}

void client_txn_move(struct client_txn *txn, const struct flow *flow)
{
    if (!listener_is_like(flow->listener, txn->request.flow.listener) ||
        flow->connection == txn->request.flow.connection)
        return;
    txn->request.flow = *flow;
    table_remove(&layer_of(txn)->unanswered, &txn->unanswered);
    table_add(&layer_of(txn)->unanswered, &txn->unanswered, flow->connection);
    repeater_send_again(&txn->request);
}

/* A CANCEL, and the ACK for a failure, repeat their INVITE (sections 9.1 and 17.1.1.3). */
static bool repeat_invite(const struct client_txn *txn, enum sip_method method,
                          struct sip_request *request)
{
    struct sip_msg invite;
    if (!sip_parse(txn->request.message, txn->request.length, &invite))
        return false;
    *request = (struct sip_request){
        .method = sip_method_name(method),
        .uri = invite.uri.text,
        .route = invite.first[SIP_H_ROUTE],
        .from = invite.first[SIP_H_FROM],
        .to = invite.first[SIP_H_TO],
        .call_id = invite.call_id,
        .cseq = invite.cseq,
        .max_forwards = SIP_DEFAULT_MAX_FORWARDS,
    };
    return true;
}

static void send_cancel(struct client_txn *txn, struct str headers)
{
    struct sip_request cancel;
    if (repeat_invite(txn, SIP_CANCEL, &cancel)) {
        cancel.content.headers = headers;
        start(repeater_beside(&txn->request), &cancel, txn->node.key);
    }
    end_after(txn, SIP_TIMEOUT);
}

void client_txn_cancel(struct client_txn *txn, struct str headers)
{
    if (txn->is_cancelled)
        return;
    txn->is_cancelled = true;
    if (txn->state == PROCEEDING)
        send_cancel(txn, headers);
    else if (txn->state == CALLING)
        txn->cancel_headers = str_dup(headers); /* without memory, it goes without them */
}

static void invite_proceeds(struct client_txn *txn, const struct sip_msg *response)
{
    if (txn->state == CALLING) {
        txn->state = PROCEEDING;
        timer_stop(&txn->request.timer);
        timer_stop(&txn->end);
        if (txn->is_cancelled)
            send_cancel(txn, str_from(txn->cancel_headers));
    }
    if (txn->state == PROCEEDING)
        report(txn, (struct client_event){response->status, response, false});
}

static void invite_succeeds(struct client_txn *txn, const struct sip_msg *response)
{
    if (txn->state == CALLING || txn->state == PROCEEDING) {
        txn->state = ACCEPTED;
        repeater_clear(&txn->request);
        end_after(txn, SIP_TIMEOUT); /* Timer M */
    }
    if (txn->state == ACCEPTED)
        report(txn, (struct client_event){response->status, response, false});
}

static void invite_fails(struct client_txn *txn, const struct sip_msg *response)
{
    if (txn->state == COMPLETED)
        repeater_send_again(&txn->request);
    if (txn->state == COMPLETED || txn->state == ACCEPTED)
        return;

    struct sip_request ack;
    bool has_ack = repeat_invite(txn, SIP_ACK, &ack);
    ack.to = response->first[SIP_H_TO];
    if (!has_ack || !send_request(&txn->request, &ack, txn->node.key))
        repeater_clear(&txn->request);

    txn->state = COMPLETED;
    end_after(txn, is_reliable(txn) ? 0 : SIP_TIMEOUT); /* Timer D */
    report(txn, (struct client_event){response->status, response, true});
}

static void non_invite_receives(struct client_txn *txn, const struct sip_msg *response)
{
    if (!sip_is_provisional(response->status)) {
        end(txn, response->status, response);
        return;
    }
    txn->state = PROCEEDING;
    txn->request.interval = SIP_T2;
    report(txn, (struct client_event){response->status, response, false});
}

/* Section 17.1.3. A response counts only from the party that was asked, over the same transport. */
static struct client_txn *find(const struct txns *txns, const struct flow *flow,
                               const struct sip_msg *response)
{
    uint64_t branch;
    if (!client_branch_in(&response->via, &branch))
        return NULL;
    TABLE_EACH_WITH_KEY (node, &txns->clients, branch) {
        struct client_txn *txn = CONTAINER_OF(node, struct client_txn, node);
        if (txn->method == response->method && repeater_hears(&txn->request, flow))
            return txn;
    }
    return NULL;
}

void client_txn_receive(struct txns *txns, const struct flow *flow, const struct sip_msg *response)
{
    struct client_txn *txn = find(txns, flow, response);
    if (!txn || (!txn->is_proxied && response->via_count != 1)) /* section 8.1.3.3 */
        return;
    table_remove(&txns->unanswered, &txn->unanswered);

    if (txn->method != SIP_INVITE)
        non_invite_receives(txn, response);
    else if (sip_is_provisional(response->status))
        invite_proceeds(txn, response);
    else if (sip_is_success(response->status))
        invite_succeeds(txn, response);
    else
        invite_fails(txn, response);
}
