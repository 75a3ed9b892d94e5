#include "txn/server.h"

#include <stdlib.h>

#include "sip/status.h"

enum {
    LENGTH_SLACK = 256 /* a phone may mend its Via or Contact before it repeats itself */
};

enum server_state {
    PROCEEDING, /* and Trying, which differs only in having no response to repeat */
    COMPLETED,
    CONFIRMED,
    ACCEPTED,
};

struct server_txn {
    struct table_node node;
    enum server_state state;
    bool is_invite;
    bool is_sparing; /* towards a stranger on UDP who is still retransmitting */
    struct addr source;
    uint64_t tag;
    size_t request_length;
    struct sip_msg *request; /* until the final response */
    struct repeater response;
    struct timer end;
    cancel_handler *on_cancel;
    void *owner;
};

static struct server_txn *find(const struct txns *txns, uint64_t key)
{
    struct table_node *node = table_find(&txns->servers, key);
    return node ? CONTAINER_OF(node, struct server_txn, node) : NULL;
}

/* One key serves both RFC 3261's matching and RFC 2543's, which has no unique branch (section
 * 17.2.3). The sender is part of it, so nobody else can cancel or acknowledge a request. */
struct arrival arrival_of(struct txns *txns, const struct flow *flow, const struct sip_msg *request)
{
    bool follows_invite = request->method == SIP_ACK || request->method == SIP_CANCEL;
    bool has_unique_branch = str_starts_with(request->via.branch, STR(SIP_MAGIC_COOKIE)) &&
                             request->via.branch.len > strlen(SIP_MAGIC_COOKIE);
    uint64_t numbers[] = {(uintptr_t)flow->listener, request->cseq, request->via.port};

    uint64_t key = HASH(txns->runtime->hasher, HASH_BYTES(numbers), HASH_BYTES(flow->remote.bytes),
                        request->via.branch, request->via.host, request->call_id, request->from.tag,
                        follows_invite ? STR("INVITE") : request->method_name,
                        has_unique_branch ? STR_NONE : request->uri.text);
    return (struct arrival){request, flow, key};
}

static uint64_t own_key(const struct arrival *arrival)
{
    return arrival->msg->method == SIP_CANCEL ? ~arrival->key : arrival->key;
}

static void destroy(struct server_txn *txn)
{
    table_remove(&txn->response.txns->servers, &txn->node);
    repeater_clear(&txn->response);
    timer_stop(&txn->end);
    free(txn->request);
    free(txn);
}

void server_txn_abort(struct table_node *node)
{
    destroy(CONTAINER_OF(node, struct server_txn, node));
}

static void on_end(struct timer *timer)
{
    destroy(CONTAINER_OF(timer, struct server_txn, end));
}

static void linger(struct server_txn *txn, enum server_state state, millis time)
{
    txn->state = state;
    timer_start(&txn->response.txns->runtime->timers, &txn->end, time, on_end);
}

static bool is_reliable(const struct server_txn *txn)
{
    return transport_is_stream(flow_transport(&txn->response.flow));
}

/* A response echoes its request, so a forger could buy a huge one with each small datagram. */
static bool is_cut_down(const struct server_txn *txn, const struct sip_msg *repeat)
{
    return repeat->method != SIP_ACK && repeat->text.len + LENGTH_SLACK < txn->request_length;
}

bool server_txn_absorb(struct txns *txns, const struct arrival *arrival)
{
    struct server_txn *txn = find(txns, own_key(arrival));
    if (!txn)
        return false;
    if (!repeater_hears(&txn->response, arrival->flow) || is_cut_down(txn, arrival->msg))
        return true;

    if (arrival->msg->method != SIP_ACK) {
        /* A sender that lost its connection, or its NAT mapping, asks again on a new one. */
        txn->response.flow = flow_for_response(arrival->flow, &arrival->msg->via);
        if (txn->is_sparing && txn->state == PROCEEDING) {
            txn->is_sparing = false;
            server_txn_respond(txn, &SIP_REPLY(100));
        } else {
            repeater_send_again(&txn->response);
        }
    } else if (txn->state == COMPLETED) {
        repeater_clear(&txn->response);
        linger(txn, CONFIRMED, is_reliable(txn) ? 0 : SIP_T4); /* Timer I */
    }
    return arrival->msg->method != SIP_ACK || txn->state != ACCEPTED;
}

void server_reply_once(struct txns *txns, const struct arrival *arrival,
                       const struct sip_reply *reply)
{
    if (arrival->msg->method == SIP_ACK)
        return;

    /* A retransmission must get the same tag, and the tag must not give the key away. */
    uint64_t tag = HASH(txns->runtime->hasher, HASH_BYTES(arrival->key));
    struct flow back = flow_for_response(arrival->flow, &arrival->msg->via);
    BUF_LOCAL(out, SIP_MAX_MESSAGE);
    sip_put_response(&out, arrival->msg, &arrival->flow->remote, tag, reply);
    if (!out.overflowed)
        gate_send(&txns->gate, &back, &(struct guard){0}, buf_str(&out));
}

static struct server_txn *start(struct repeater way_back, const struct arrival *arrival)
{
    struct txns *txns = way_back.txns;
    struct sip_msg *request = sip_msg_copy(arrival->msg);
    struct server_txn *txn = request ? malloc(sizeof *txn) : NULL;
    if (!txn) {
        free(request);
        RUNTIME_TROUBLE(txns->runtime, TROUBLE_MEMORY, flow_text(arrival->flow).text);
        server_reply_once(txns, arrival, &SIP_REPLY(500));
        return NULL;
    }

    way_back.flow = flow_for_response(arrival->flow, &request->via);
    *txn = (struct server_txn){
        .is_invite = request->method == SIP_INVITE,
        .source = arrival->flow->remote,
        .tag = link_new_tag(way_back.home, &txns->runtime->random),
        .request_length = arrival->msg->text.len,
        .request = request,
        .response = way_back,
    };
    table_add(&txns->servers, &txn->node, own_key(arrival));
    return txn;
}

/* For a sender that we know, and a stranger whose request has succeeded. */
static void cherish(const struct txns *txns, const struct flow *flow)
{
    struct wire *wire = txns->gate.wire;
    if (wire->cherish)
        wire->cherish(wire, flow);
}

struct server_txn *server_txn_start(struct txns *txns, const struct arrival *arrival,
                                    const struct link *sender)
{
    if (sender->party.kind != PARTY_STRANGER)
        cherish(txns, arrival->flow);
    struct server_txn *txn = start(repeater_to(txns, sender), arrival);

    /* Its address may be forged (RFC 3261 section 26.3.2.4). Until it has had a provisional
     * response it asks again by itself, so each request gets one answer. */
    if (txn && txn->is_invite && !is_reliable(txn))
        txn->is_sparing = sender->party.kind == PARTY_STRANGER;
    return txn;
}

const struct sip_msg *server_txn_request(const struct server_txn *txn)
{
    return txn->request;
}

uint64_t server_txn_tag(const struct server_txn *txn)
{
    return txn->tag;
}

/* True once the response is kept. A transport error changes no state (RFC 6026 section 7.1). */
static bool send_response(struct server_txn *txn, uint64_t tag, const struct sip_reply *reply,
                          struct repeater *through)
{
    BUF_LOCAL(out, SIP_MAX_MESSAGE);
    sip_put_response(&out, txn->request, &txn->source, tag, reply);
    repeater_clear(through);
    repeater_send(through, &out);
    return through->message != NULL;
}

static void finish(struct server_txn *txn, unsigned status)
{
    free(txn->request);
    txn->request = NULL;
    txn->on_cancel = NULL;

    if (!txn->is_invite) {
        linger(txn, COMPLETED, is_reliable(txn) ? 0 : SIP_TIMEOUT); /* Timer J */
    } else if (sip_is_success(status)) {
        repeater_clear(&txn->response);
        linger(txn, ACCEPTED, SIP_TIMEOUT); /* Timer L */
    } else {
        if (!is_reliable(txn) && !txn->is_sparing)
            repeater_start(&txn->response, SIP_T2); /* Timer G */
        linger(txn, COMPLETED, SIP_TIMEOUT);        /* Timer H */
    }
}

bool server_txn_respond_in(struct server_txn *txn, uint64_t tag, const struct sip_reply *reply,
                           struct repeater *copy)
{
    if (copy)
        *copy = repeater_beside(&txn->response);
    if (txn->is_sparing && reply->status == 100)
        return true;
    bool kept = send_response(txn, tag, reply, copy ? copy : &txn->response);
    if (sip_is_provisional(reply->status)) {
        txn->is_sparing = false;
        return kept;
    }
    if (sip_is_success(reply->status))
        cherish(txn->response.txns, &txn->response.flow);

    if (!kept)
        send_response(txn, tag, &SIP_REPLY(500), &txn->response);
    finish(txn, kept ? reply->status : 500);
    return kept;
}

void server_txn_respond(struct server_txn *txn, const struct sip_reply *reply)
{
    server_txn_respond_in(txn, txn->tag, reply, NULL);
}

void server_txn_on_cancel(struct server_txn *txn, cancel_handler *handler, void *owner)
{
    txn->on_cancel = handler;
    txn->owner = owner;
}

bool server_txn_receive_cancel(struct txns *txns, const struct arrival *cancel)
{
    struct server_txn *invite = find(txns, cancel->key);
    if (!invite || !repeater_hears(&invite->response, cancel->flow))
        return false;

    struct server_txn *txn = start(repeater_beside(&invite->response), cancel);
    if (!txn)
        return true;
    server_txn_respond_in(txn, invite->tag, &SIP_REPLY(200), NULL);
    if (invite->on_cancel)
        invite->on_cancel(invite->owner, cancel->msg);
    return true;
}
