#include "dialog/request.h"

#include <stdlib.h>

#include "auth/credentials.h"
#include "base/pack.h"
#include "sip/status.h"

enum {
    MOST_RETRIES = 4, /* a proxy's challenge, a server's, a stale nonce and a 422 */
    CREDENTIALS_SIZE = 4096,
};

struct request {
    struct list node;
    struct leg *leg;
    enum sip_method method;
    struct outgoing outgoing;
    char *storage; /* of that */
    client_handler *handler;
    void *owner;

    struct client_txn *txn; /* NULL while it waits for a flow */
    struct timer wait;
    millis deadline;
    uint32_t cseq; /* 0 when the next try needs a new one */
    unsigned retries;
    bool is_unwanted;
    bool is_on_borrowed_stream;
    bool keeps_to_udp;
    bool may_overtake;    /* the response that makes its dialog */
    char *credentials[2]; /* for a 401 and for a 407 */
};

static void on_client_event(void *owner, const struct client_event *event);

/* RFC 7332 section 5 */
static unsigned hops_left(int max_forwards)
{
    if (max_forwards < 0)
        return SIP_DEFAULT_MAX_FORWARDS;
    return max_forwards > 0 ? (unsigned)max_forwards - 1 : 0;
}

/* `link` is the leg's, or for this request alone a TLS one that its route calls for. */
static bool address(struct leg *leg, struct buf *scratch, struct sip_request *message,
                    struct link *link)
{
    struct sip_uri next_hop;
    const struct txns *txns = leg->agent->txns;
    const struct parties *parties = &txns->parties;
    if (txns->gate.is_shut ||
        !dialog_address(&leg->dialog, &leg->link, scratch, message, &next_hop))
        return false;
    if (leg->dialog.is_established)
        parties->follow(parties->owner, &leg->link, &next_hop);
    if (!parties->reach(parties->owner, &leg->link, &next_hop))
        return false;
    *link = leg->link;
    return parties->secure(parties->owner, link, &next_hop);
}

static void put_credentials(struct buf *out, const struct request *request)
{
    BUF_PUT(out, request->credentials[0], request->credentials[1]);
}

static void put_own_headers(struct buf *out, const struct request *request)
{
    struct leg *leg = request->leg;
    if (sip_method_has_target(request->method))
        link_put_contact_header(out, &leg->link);
    if (request->method == SIP_INVITE || request->method == SIP_UPDATE)
        buf_put_text(out, request->method == SIP_INVITE ? AGENT_CAPABILITIES : AGENT_EXTENSIONS);
    if (request->method == SIP_INVITE ||
        (request->method == SIP_UPDATE && leg->state == LEG_CONFIRMED))
        refresh_ask(leg, out);
    put_credentials(out, request);
}

/* RFC 3261 section 18.1.1. The dialog stays on UDP. */
static bool borrow_stream(const struct request *request, const struct sip_request *message,
                          struct link *link)
{
    const struct parties *parties = &request->leg->agent->txns->parties;
    return !request->keeps_to_udp && flow_transport(&link->flow) == TRANSPORT_UDP &&
           parties->reach_by_stream(parties->owner, link, sip_request_size(message));
}

static bool comes_back_by_itself(const struct leg *leg)
{
    return leg->link.party.kind == PARTY_USER && leg->dialog.is_established &&
           transport_is_stream(flow_transport(&leg->link.flow));
}

/* Its connection may be dead without our knowing, and the phone back on another. */
static void on_no_response(struct timer *timer)
{
    struct request *request = CONTAINER_OF(timer, struct request, wait);
    struct sip_request message;
    struct link link;
    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    if (address(request->leg, &scratch, &message, &link))
        client_txn_move(request->txn, &link.flow);
    timer_start(&leg_runtime(request->leg)->timers, timer, SIP_T1, on_no_response);
}

static bool try_sending(struct request *request)
{
    struct leg *leg = request->leg;
    struct sip_request message;
    struct link link;
    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    if (!address(leg, &scratch, &message, &link))
        return false;

    /* It keeps its number across flows, unless a later request has overtaken it. */
    if (request->cseq == 0 || request->cseq != leg->dialog.local_cseq)
        request->cseq = ++leg->dialog.local_cseq;
    leg_note_change(leg);
    size_t mark = scratch.len;
    put_own_headers(&scratch, request);
    message.content = sip_after_lines(&scratch, mark, &request->outgoing.content);
    message.method = request->outgoing.method;
    message.cseq = request->cseq;
    message.max_forwards = hops_left(request->outgoing.max_forwards);

    request->is_on_borrowed_stream = borrow_stream(request, &message, &link);
    request->txn = client_txn_start(leg->agent->txns, &link, &message, on_client_event, request);
    if (request->txn && comes_back_by_itself(leg))
        timer_start(&leg_runtime(leg)->timers, &request->wait, SIP_T1, on_no_response);
    return request->txn != NULL;
}

static void destroy(struct request *request)
{
    list_remove(&request->node);
    timer_stop(&request->wait);
    free(request->credentials[0]);
    free(request->credentials[1]);
    free(request->storage);
    free(request);
}

/* RFC 3261 section 12.2.1.2. Within a call, a subscription's troubles are its own (RFC 5057). */
static bool ends_dialog(const struct request *request, const struct client_event *event)
{
    bool is_for_subscription = request->method == SIP_NOTIFY || request->method == SIP_SUBSCRIBE;
    bool is_vital =
        is_for_subscription || request->method == SIP_INVITE || request->method == SIP_UPDATE;
    bool is_unanswered = event->status == 408 || (event->status == 503 && !event->response);
    return request->leg->state == (is_for_subscription ? LEG_SUBSCRIBED : LEG_CONFIRMED) &&
           request->method != SIP_PRACK && (event->status == 481 || (is_vital && is_unanswered));
}

static void finish(struct request *request, const struct client_event *event)
{
    struct leg *leg = request->leg;
    bool is_fatal = ends_dialog(request, event);
    if (request->handler)
        request->handler(request->owner, event);
    destroy(request);
    if (is_fatal)
        leg_end(leg, &(struct ending){.cause = "The other side is gone"});
    else
        leg_wind_down(leg);
}

static void on_wait_over(struct timer *timer);

static bool wait_for_flow(struct request *request)
{
    struct leg *leg = request->leg;
    struct timers *timers = &leg_runtime(leg)->timers;
    if (!comes_back_by_itself(leg) || leg->agent->txns->gate.is_shut ||
        timers->now >= request->deadline)
        return false;
    request->txn = NULL;
    timer_start(timers, &request->wait, SIP_T1, on_wait_over);
    return true;
}

static void on_wait_over(struct timer *timer)
{
    struct request *request = CONTAINER_OF(timer, struct request, wait);
    if (request->is_unwanted || !(try_sending(request) || wait_for_flow(request)))
        finish(request, &(struct client_event){request->is_unwanted ? 487 : 503, NULL, true});
}

/* The same challenge twice means a wrong password, unless it says that only the nonce was stale. */
static bool answer_challenge(struct request *request, const struct sip_msg *challenge)
{
    struct leg *leg = request->leg;
    char **kept = &request->credentials[challenge->status == 407];
    const struct peer *peer = link_peer(&leg->link, leg->agent->site);
    if (leg->link.party.kind != PARTY_PEER || !peer || !peer->login.user.ptr ||
        (*kept && !credentials_were_stale(challenge)))
        return false;

    struct sip_request message;
    struct sip_uri next_hop;
    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    BUF_LOCAL(line, CREDENTIALS_SIZE);
    if (!dialog_address(&leg->dialog, &leg->link, &scratch, &message, &next_hop) ||
        !credentials_put(&line, leg->agent->digester, challenge, peer->login,
                         request->outgoing.method, message.uri,
                         random_next(&leg_runtime(leg)->random)) ||
        line.overflowed)
        return false;
    free(*kept);
    *kept = str_dup(buf_str(&line));
    return *kept != NULL;
}

static bool can_meet(struct request *request, const struct sip_msg *refusal)
{
    if (refusal->status == 401 || refusal->status == 407)
        return answer_challenge(request, refusal);
    return refusal->status == 422 && refresh_raise_interval(request->leg, refusal);
}

static bool try_again(struct request *request, const struct client_event *event)
{
    if (request->is_unwanted)
        return false;
    if (event->response) {
        if (request->retries++ == MOST_RETRIES || !can_meet(request, event->response))
            return false;
        request->cseq = 0;
        return try_sending(request);
    }
    if (event->status != 503)
        return false;
    const struct parties *parties = &request->leg->agent->txns->parties;
    if (request->is_on_borrowed_stream)
        parties->stream_failed(parties->owner, &request->leg->link);
    request->keeps_to_udp = true;
    return request->is_on_borrowed_stream ? try_sending(request) : wait_for_flow(request);
}

static void on_client_event(void *owner, const struct client_event *event)
{
    struct request *request = owner;
    timer_stop(&request->wait);
    if (event->response)
        leg_note_change(request->leg);
    if (event->status == 481 && request->may_overtake) { /* they may yet learn of the dialog */
        finish(request, &(struct client_event){500, NULL, true});
        return;
    }
    if (event->is_last) {
        if (!try_again(request, event))
            finish(request, event);
        return;
    }

    /* An INVITE that has succeeded lingers for a while, and will never be sent again. */
    if (sip_is_success(event->status)) {
        request->is_unwanted = true;
        free(request->storage);
        request->storage = NULL;
    }
    if (request->handler)
        request->handler(request->owner, event);
}

struct request *request_send(struct leg *leg, const struct outgoing *outgoing,
                             client_handler *handler, void *owner)
{
    struct request *request = outgoing->content.is_incomplete ? NULL : malloc(sizeof *request);
    if (!request)
        return NULL;
    *request = (struct request){.leg = leg,
                                .method = sip_method_named(outgoing->method),
                                .outgoing = *outgoing,
                                .handler = handler,
                                .owner = owner,
                                .may_overtake = leg->invited && !leg->is_acknowledged,
                                .deadline = leg_runtime(leg)->timers.now + SIP_TIMEOUT};
    struct outgoing *own = &request->outgoing;
    request->storage = PACK(&own->method, &own->content.headers, &own->content.body);
    if (!request->storage || !(try_sending(request) || wait_for_flow(request))) {
        destroy(request);
        return NULL;
    }
    list_append(&leg->requests, &request->node);
    return request;
}

struct leg *request_leg(const struct request *request)
{
    return request->leg;
}

void request_forget(struct request *request)
{
    request->handler = NULL;
    request->is_unwanted = true;
}

void request_cancel(struct request *request, struct str headers)
{
    request->is_unwanted = true;
    if (request->txn)
        client_txn_cancel(request->txn, headers);
}

/* It has the INVITE's credentials (RFC 3261 section 13.2.2.4), and goes even if its content cannot.
 */
void request_acknowledge(const struct request *invite, struct leg *leg,
                         const struct sip_content *content, struct repeater *copy)
{
    struct sip_request ack;
    struct link link;
    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    if (!address(leg, &scratch, &ack, &link))
        return;

    size_t mark = scratch.len;
    put_credentials(&scratch, invite);
    ack.content =
        sip_after_lines(&scratch, mark, content->is_incomplete ? &SIP_NO_CONTENT : content);
    ack.method = STR("ACK");
    ack.cseq = invite->cseq;
    repeater_clear(copy);
    *copy = repeater_to(leg->agent->txns, &link);
    client_send_alone(copy, &ack);
}

void requests_abort(struct leg *leg)
{
    for (struct list *node; (node = list_pop(&leg->requests));)
        finish(CONTAINER_OF(node, struct request, node), &(struct client_event){503, NULL, true});
}
