#include "dialog/leg.h"

#include <stdlib.h>

#include "dialog/invitation.h"
#include "sip/status.h"

/* A 2xx is repeated end to end, whatever the transport (RFC 3261 section 13.3.1.4). */
struct answer {
    struct leg *leg;
    uint32_t cseq;
    struct repeater response;
    struct timer patience;
};

struct leg *leg_new(struct agent *agent, const struct link *link, struct dialog *dialog)
{
    struct leg *leg = malloc(sizeof *leg);
    if (!leg) {
        dialog_destroy(dialog);
        return NULL;
    }
    *leg = (struct leg){.agent = agent, .link = *link, .dialog = *dialog};
    table_add(&agent->legs, &leg->node, dialog->local_tag);
    return leg;
}

static void forget_answer(struct leg *leg)
{
    if (!leg->answer)
        return;
    repeater_clear(&leg->answer->response);
    timer_stop(&leg->answer->patience);
    free(leg->answer);
    leg->answer = NULL;
}

static void destroy(struct table_node *node)
{
    struct leg *leg = CONTAINER_OF(node, struct leg, node);
    table_remove(&leg->agent->legs, node);
    forget_answer(leg);
    dialog_destroy(&leg->dialog);
    free(leg->bye_headers);
    free(leg);
}

void legs_destroy(struct agent *agent)
{
    table_destroy(&agent->legs, destroy);
}

void leg_adopt(struct leg *leg, const struct leg_events *events, void *owner)
{
    leg->events = events;
    leg->owner = owner;
}

void leg_wind_down(struct leg *leg)
{
    invitation_acknowledge(leg, SIP_NO_CONTENT);
    if (leg->answer) /* RFC 3261 section 15: no BYE before the ACK */
        return;

    if (leg->state == LEG_CONFIRMED) {
        struct sip_content content = {.headers = str_from(leg->bye_headers)};
        agent_send(leg->agent, &leg->dialog, &leg->link, &OUTGOING("BYE", content), NULL, NULL);
        leg->state = LEG_ENDED;
    }
    if (!leg->inviting)
        destroy(&leg->node);
}

void leg_release(struct leg *leg, struct str bye_headers)
{
    leg_adopt(leg, NULL, NULL);
    if (bye_headers.len > 0 && !leg->bye_headers)
        leg->bye_headers = str_dup(bye_headers); /* without memory, the BYE goes without them */
    leg_wind_down(leg);
}

static void report_end(struct leg *leg, const struct sip_msg *bye)
{
    forget_answer(leg);
    if (leg->events)
        leg->events->ended(leg->owner, leg, bye);
    else
        leg_wind_down(leg);
}

static void on_never_acknowledged(struct timer *timer)
{
    report_end(CONTAINER_OF(timer, struct answer, patience)->leg, NULL);
}

struct leg *leg_find(const struct agent *agent, const struct sip_msg *request)
{
    uint64_t tag;
    if (!str_hex_to_number(request->to.tag, &tag))
        return NULL;
    TABLE_EACH_WITH_KEY (node, &agent->legs, tag) {
        struct leg *leg = CONTAINER_OF(node, struct leg, node);
        if (leg->state != LEG_ENDED && str_equal(leg->dialog.call_id, request->call_id) &&
            str_equal_nocase(leg->dialog.remote_tag, request->from.tag))
            return leg;
    }
    return NULL;
}

static void receive_ack(struct leg *leg, const struct sip_msg *ack)
{
    if (!leg->answer || leg->answer->cseq != ack->cseq)
        return;
    forget_answer(leg);
    if (leg->events)
        leg->events->acknowledged(leg->owner, leg, ack);
    else
        leg_wind_down(leg);
}

void leg_receive(struct leg *leg, const struct arrival *arrival)
{
    const struct sip_msg *request = arrival->msg;
    if (request->method == SIP_ACK) {
        receive_ack(leg, request);
        return;
    }

    struct server_txn *txn = server_txn_start(leg->agent->txns, arrival, &leg->link);
    if (!txn)
        return;
    if (request->cseq <= leg->dialog.remote_cseq) { /* RFC 3261 section 12.2.2 */
        server_txn_respond(txn, &SIP_REPLY_BECAUSE(500, "CSeq Out Of Order"));
        return;
    }
    leg->dialog.remote_cseq = request->cseq;

    if (request->method == SIP_BYE) {
        server_txn_respond(txn, &SIP_REPLY(200));
        leg->state = LEG_ENDED;
        report_end(leg, request);
    } else if (leg->events) {
        leg->events->request(leg->owner, leg, txn);
    } else {
        server_txn_respond(txn, &SIP_REPLY(481));
    }
}

static bool send_answer(struct leg *leg, struct server_txn *invite, const struct sip_reply *reply)
{
    const struct sip_msg *request = server_txn_request(invite);
    struct answer *answer = calloc(1, sizeof *answer);
    if (!answer || !dialog_refresh_target(&leg->dialog, request)) {
        free(answer);
        server_txn_respond(invite, &SIP_REPLY(500));
        return false;
    }
    answer->leg = leg;
    answer->cseq = request->cseq;
    if (!server_txn_respond_in(invite, leg->dialog.local_tag, reply, &answer->response)) {
        free(answer);
        return false;
    }

    leg->state = LEG_CONFIRMED;
    leg->answer = answer;
    repeater_start(&answer->response, SIP_T2);
    timer_start(&leg->agent->txns->runtime->timers, &answer->patience, SIP_TIMEOUT,
                on_never_acknowledged);
    return true;
}

bool leg_respond(struct leg *leg, struct server_txn *invite, const struct sip_reply *reply)
{
    if (sip_is_failure(reply->status))
        return server_txn_respond_in(invite, leg->dialog.local_tag, reply, NULL);

    BUF_LOCAL(headers, SIP_MAX_MESSAGE);
    sip_put_copies(&headers, server_txn_request(invite), SIP_H_RECORD_ROUTE);
    link_put_contact_header(&headers, &leg->link);
    BUF_PUT(&headers, sip_is_success(reply->status) ? AGENT_ALLOW_HEADER : "",
            reply->content.headers);

    struct sip_reply whole = *reply;
    whole.content.headers = buf_str(&headers);
    whole.content.is_incomplete |= headers.overflowed;
    if (sip_is_success(reply->status))
        return send_answer(leg, invite, &whole);
    return server_txn_respond_in(invite, leg->dialog.local_tag, &whole, NULL);
}

bool leg_is_busy(const struct leg *leg)
{
    return leg->state != LEG_CONFIRMED || leg->answer || leg->inviting;
}
