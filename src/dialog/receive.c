#include "dialog/receive.h"

#include "dialog/invited.h"
#include "dialog/stamp.h"
#include "sip/status.h"

/* A NOTIFY that overtakes the 2xx to our SUBSCRIBE makes the dialog (RFC 6665 4.1.2.4). */
static bool is_first_notify(const struct leg *leg, const struct sip_msg *request)
{
    return leg->state == LEG_SUBSCRIBED && !leg->dialog.is_established &&
           request->method == SIP_NOTIFY;
}

/* After its end a leg may still await an ACK, or a phone that comes back while our BYE waits. */
static bool is_findable(const struct leg *leg)
{
    return leg->state != LEG_ENDED || leg->invited ||
           (leg->dialog.is_established && !list_is_empty(&leg->requests));
}

struct leg *leg_find(const struct agent *agent, const struct sip_msg *request)
{
    uint64_t tag;
    if (!str_hex_to_number(request->to.tag, &tag))
        return NULL;
    for (struct table_node *node = agent_find_leg(agent, tag); node; node = table_find_next(node)) {
        struct leg *leg = CONTAINER_OF(node, struct leg, node);
        if (is_findable(leg) && str_equal(leg->dialog.call_id, request->call_id) &&
            (str_equal_nocase(leg->dialog.remote_tag, request->from.tag) ||
             is_first_notify(leg, request)))
            return leg;
    }
    return NULL;
}

/* RFC 3261 section 14.2, RFC 3311 section 5.2 */
static struct sip_reply judge_timing(struct leg *leg, const struct sip_msg *request,
                                     struct buf *headers)
{
    bool is_invite = request->method == SIP_INVITE;
    if (!is_invite && request->body.len == 0)
        return SIP_REPLY(0);
    if (leg->offering ||
        (is_invite ? leg->inviting != NULL : leg->session.state == SESSION_OFFER_SENT))
        return SIP_REPLY(491);
    if (leg->session.state == SESSION_STABLE &&
        !(is_invite && (leg->invited || leg->state != LEG_CONFIRMED)))
        return SIP_REPLY(0);

    BUF_PUT(headers, "Retry-After: ", random_below(&leg_runtime(leg)->random, 11), "\r\n");
    return (struct sip_reply){.status = 500, .content.headers = buf_str(headers)};
}

/* The reply has no status unless it is a refusal. */
static struct sip_reply judge(struct leg *leg, const struct sip_msg *request, struct buf *headers)
{
    bool concerns_session = request->method == SIP_INVITE || request->method == SIP_UPDATE;
    if (leg->state == LEG_ENDED)
        return SIP_REPLY(481);
    if (request->cseq <= leg->dialog.remote_cseq && request->method != SIP_PRACK)
        return SIP_REPLY_BECAUSE(500, "CSeq Out Of Order");
    if (request->cseq > leg->dialog.remote_cseq)
        leg->dialog.remote_cseq = request->cseq;

    if (leg->state == LEG_SUBSCRIBED && (concerns_session || request->method == SIP_BYE))
        return SIP_REPLY(481);
    if (!leg->events && request->method != SIP_BYE)
        return SIP_REPLY(481);
    if (security_weakens_target(&leg->link.guard, request))
        return SIP_REPLY_BECAUSE(400, "A SIPS Dialog Needs A SIPS Contact");
    if (!concerns_session)
        return SIP_REPLY(0);

    struct sip_reply refusal = refresh_judge(leg->agent, &leg->link, request, headers);
    return refusal.status ? refusal : judge_timing(leg, request, headers);
}

void leg_answer_offer(struct leg *leg, struct server_txn *txn, const struct sip_reply *reply)
{
    const struct sip_msg *request = server_txn_request(txn);
    bool has_offer = sip_sdp_of(request).ptr != NULL;
    struct sip_reply whole = *reply;
    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);

    if (sip_is_success(reply->status) && !reply->content.is_incomplete) {
        struct sip_content content = has_offer || !leg->session.anchor
                                         ? leg_stamp(leg, &reply->content, &scratch)
                                         : sip_with_sdp(&reply->content, STR_NONE, &scratch);
        size_t mark = scratch.len;
        if (has_offer)
            session_sent(&leg->session, sip_sdp_in(&reply->content));
        if (request->method == SIP_UPDATE) {
            content.is_incomplete |= !dialog_refresh_target(&leg->dialog, request);
            link_put_contact_header(&scratch, &leg->link);
            if (leg->state == LEG_CONFIRMED)
                refresh_answer(leg, request, &scratch);
        }
        whole.content = sip_after_lines(&scratch, mark, &content);
    }
    if (has_offer)
        session_withdraw(&leg->session);
    server_txn_respond(txn, &whole);
}

static void receive_update(struct leg *leg, struct server_txn *txn)
{
    const struct sip_msg *update = server_txn_request(txn);
    leg_learn_abilities(leg, update);
    session_received(&leg->session, sip_sdp_of(update));
    if (update->body.len > 0)
        leg->events->request(leg->owner, leg, txn);
    else
        leg_answer_offer(leg, txn, &SIP_REPLY(200));
}

static void receive_bye(struct leg *leg, struct server_txn *txn, const struct sip_msg *bye)
{
    server_txn_respond(txn, &SIP_REPLY(200));
    leg->state = LEG_ENDED;
    invited_abandon(leg);
    leg_end(leg, &(struct ending){.request = bye});
}

/* False without memory. */
static bool prepare_for(struct leg *leg, struct server_txn *txn)
{
    const struct sip_msg *request = server_txn_request(txn);
    if (request->method == SIP_INVITE)
        return invited_begin(leg, txn);
    if (is_first_notify(leg, request))
        return dialog_establish(&leg->dialog, request);
    return !sip_method_has_target(request->method) || dialog_refresh_target(&leg->dialog, request);
}

void leg_receive(struct leg *leg, const struct arrival *arrival)
{
    const struct sip_msg *request = arrival->msg;
    leg_note_change(leg);
    if (request->method == SIP_ACK) {
        invited_receive_ack(leg, request);
        return;
    }
    struct server_txn *txn = server_txn_start(leg->agent->txns, arrival, &leg->link);
    if (!txn)
        return;

    BUF_LOCAL(headers, 64);
    struct sip_reply refusal = judge(leg, request, &headers);
    if (refusal.status)
        server_txn_respond(txn, &refusal);
    else if (request->method == SIP_BYE)
        receive_bye(leg, txn, request);
    else if (request->method == SIP_PRACK)
        invited_receive_prack(leg, txn, request);
    else if (request->method == SIP_UPDATE)
        receive_update(leg, txn);
    else if (prepare_for(leg, txn))
        leg->events->request(leg->owner, leg, txn);
    else
        server_txn_respond(txn, &SIP_REPLY(500));
}
