#include "dialog/invited.h"

#include <stdlib.h>

#include "base/pack.h"
#include "dialog/stamp.h"
#include "sdp/sdp.h"
#include "sip/scan.h"
#include "sip/status.h"

enum {
    MOST_HELD = 8
};

/* A response that must wait for a PRACK. */
struct held {
    struct list node;
    struct sip_reply reply;
    char *storage;
};

struct invited {
    struct leg *leg;
    struct server_txn *txn; /* NULL once the 2xx is out */
    uint32_t cseq;
    uint32_t rseq;
    bool supports_100rel;
    bool requires_100rel;
    bool has_offer;
    bool has_sent_sdp;
    bool awaits_prack_of_sdp;
    bool holds_answer; /* and so the transaction is ours */
    struct list held;
    struct repeater response;
    struct timer patience;
};

bool invited_begin(struct leg *leg, struct server_txn *invite)
{
    const struct sip_msg *request = server_txn_request(invite);
    struct invited *invited = malloc(sizeof *invited);
    if (!invited)
        return false;
    *invited = (struct invited){
        .leg = leg,
        .txn = invite,
        .cseq = request->cseq,
        .supports_100rel = sip_lists(request, SIP_H_SUPPORTED, STR("100rel")),
        .requires_100rel = sip_lists(request, SIP_H_REQUIRE, STR("100rel")),
        .has_offer = sip_sdp_of(request).ptr != NULL,
    };
    list_init(&invited->held);
    leg->invited = invited;
    leg->unacknowledged_rseq = 0;
    leg_learn_abilities(leg, request);
    session_received(&leg->session, sip_sdp_of(request));
    return true;
}

static void free_held(struct list *node)
{
    struct held *held = CONTAINER_OF(node, struct held, node);
    free(held->storage);
    free(held);
}

static void drop_held(struct invited *invited)
{
    for (struct list *node; (node = list_pop(&invited->held));)
        free_held(node);
    invited->holds_answer = false;
}

void invited_forget(struct leg *leg)
{
    struct invited *invited = leg->invited;
    if (!invited)
        return;
    drop_held(invited);
    repeater_clear(&invited->response);
    timer_stop(&invited->patience);
    free(invited);
    leg->invited = NULL;
}

/* An answer that has had no PRACK counts for them only if it arrived (RFC 6141 section 3.4). */
static void fail(struct leg *leg, const struct sip_reply *reply)
{
    leg->session.is_in_doubt |= leg->invited->awaits_prack_of_sdp && leg->invited->has_offer;
    server_txn_respond_in(leg->invited->txn, leg->dialog.local_tag, reply, NULL);
    invited_forget(leg);
    session_withdraw(&leg->session);
}

void invited_abandon(struct leg *leg)
{
    if (leg->invited && leg->invited->holds_answer)
        fail(leg, &SIP_REPLY(487));
    else if (leg->invited && leg->invited->txn)
        invited_forget(leg);
}

bool invited_lacks_sdp(const struct leg *leg)
{
    return leg->invited && !leg->invited->has_sent_sdp;
}

bool invited_awaits_prack(const struct leg *leg)
{
    return leg->invited &&
           (leg->invited->awaits_prack_of_sdp || !list_is_empty(&leg->invited->held));
}

static void on_patience_spent(struct timer *timer)
{
    struct invited *invited = CONTAINER_OF(timer, struct invited, patience);
    struct leg *leg = invited->leg;
    const char *cause = invited->txn ? "No PRACK" : "No ACK";
    if (invited->holds_answer)
        fail(leg, &SIP_REPLY(504));
    invited_forget(leg);
    leg_end(leg, &(struct ending){.cause = cause});
}

/* Each response that makes a dialog has the route set and our Contact (RFC 3261 section 12.1.1). */
static bool send_response(struct invited *invited, const struct sip_reply *reply, struct buf *lines,
                          bool is_repeated)
{
    struct leg *leg = invited->leg;
    struct sip_reply whole = *reply;
    sip_put_copies(lines, server_txn_request(invited->txn), SIP_H_RECORD_ROUTE);
    link_put_contact_header(lines, &leg->link);
    buf_put_text(lines, AGENT_CAPABILITIES);
    whole.content = sip_after_lines(lines, 0, &reply->content);
    if (!is_repeated)
        return server_txn_respond_in(invited->txn, leg->dialog.local_tag, &whole, NULL);

    repeater_clear(&invited->response);
    if (!server_txn_respond_in(invited->txn, leg->dialog.local_tag, &whole, &invited->response))
        return false;
    repeater_start(&invited->response, sip_is_success(reply->status) ? SIP_T2 : SIP_TIMEOUT);
    timer_start(&leg_runtime(leg)->timers, &invited->patience, SIP_TIMEOUT, on_patience_spent);
    return true;
}

static void send_reliably(struct invited *invited, const struct sip_reply *reply)
{
    struct leg *leg = invited->leg;
    uint32_t rseq =
        invited->rseq ? invited->rseq + 1 : random_below(&leg_runtime(leg)->random, 1 << 30) + 1;
    BUF_LOCAL(lines, SIP_MAX_MESSAGE);
    BUF_PUT(&lines, "Require: 100rel\r\nRSeq: ", rseq, "\r\n");
    if (!send_response(invited, reply, &lines, true))
        return;
    invited->rseq = leg->unacknowledged_rseq = rseq;
    invited->awaits_prack_of_sdp = sip_sdp_in(&reply->content).ptr != NULL;
}

static bool send_answer(struct invited *invited, const struct sip_reply *reply)
{
    struct leg *leg = invited->leg;
    const struct sip_msg *request = server_txn_request(invited->txn);
    BUF_LOCAL(lines, SIP_MAX_MESSAGE);
    lines.overflowed = !dialog_refresh_target(&leg->dialog, request);
    refresh_answer(leg, request, &lines);
    bool is_sent = send_response(invited, reply, &lines, true);

    invited->txn = NULL;
    drop_held(invited);
    if (is_sent)
        leg->state = LEG_CONFIRMED;
    else
        invited_forget(leg);
    return is_sent;
}

static bool hold(struct invited *invited, struct sip_reply reply)
{
    bool has_room = sip_is_success(reply.status) || list_length(&invited->held) < MOST_HELD;
    struct held *held = has_room ? malloc(sizeof *held) : NULL;
    if (held &&
        (held->storage = PACK(&reply.reason, &reply.content.headers, &reply.content.body))) {
        held->reply = reply;
        list_append(&invited->held, &held->node);
        return true;
    }
    free(held);
    return false;
}

/* A re-INVITE has already changed the session, and goes on to succeed (RFC 6141 section 3.8). */
static void on_cancelled_while_holding(void *owner, const struct sip_msg *cancel)
{
    struct leg *leg = owner;
    if (leg->state == LEG_CONFIRMED)
        return;
    fail(leg, &SIP_REPLY(487));
    leg_end(leg, &(struct ending){.request = cancel});
}

/* Only the first SDP that goes reliably counts. A different one later would be ignored, so it is
 * left out, for the owner to offer afresh. */
static struct sip_content account_for_sdp(struct invited *invited, const struct sip_content *given,
                                          bool is_reliable, struct buf *scratch)
{
    struct session *session = &invited->leg->session;
    struct str sdp = sip_sdp_in(given);
    if (!sdp.ptr)
        return *given;
    if (invited->has_sent_sdp ? !sdp_same_session(sdp, str_from(session->ours))
                              : !is_reliable && !invited->has_offer)
        return sip_with_sdp(given, STR_NONE, scratch);

    if (invited->has_sent_sdp)
        return leg_stamp_again(invited->leg, given, scratch);

    struct sip_content content = leg_stamp(invited->leg, given, scratch);
    if (is_reliable) {
        session_sent(session, sdp);
        invited->has_sent_sdp = true;
    }
    return content;
}

static void respond_provisionally(struct invited *invited, struct sip_reply reply,
                                  bool was_reliable)
{
    /* With no offer in the INVITE, the first reliable response must have one (RFC 3262 section 5).
     */
    bool is_reliable = invited->requires_100rel || (invited->supports_100rel && was_reliable);
    bool owes_offer = !invited->has_offer && !invited->has_sent_sdp;
    if (owes_offer && !(was_reliable && sip_sdp_in(&reply.content).ptr))
        is_reliable = false;
    if (reply.content.is_incomplete || (invited->requires_100rel && !is_reliable) ||
        list_length(&invited->held) >= MOST_HELD)
        return;

    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    BUF_LOCAL(lines, SIP_MAX_MESSAGE);
    reply.content = account_for_sdp(invited, &reply.content, is_reliable, &scratch);
    if (!is_reliable)
        send_response(invited, &reply, &lines, false);
    else if (invited->leg->unacknowledged_rseq)
        hold(invited, reply);
    else
        send_reliably(invited, &reply);
}

static bool respond_with_success(struct invited *invited, struct sip_reply reply)
{
    struct leg *leg = invited->leg;
    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    reply.content = account_for_sdp(invited, &reply.content, true, &scratch);
    if (!invited->has_sent_sdp)
        session_withdraw(&leg->session);
    if (!invited_awaits_prack(leg))
        return send_answer(invited, &reply);

    if (!hold(invited, reply)) {
        fail(leg, &SIP_REPLY(500));
        return false;
    }
    invited->holds_answer = true;
    server_txn_on_cancel(invited->txn, on_cancelled_while_holding, leg);
    return true;
}

bool invited_respond(struct leg *leg, const struct sip_reply *reply, bool was_reliable)
{
    if (sip_is_success(reply->status))
        return respond_with_success(leg->invited, *reply);
    if (sip_is_failure(reply->status))
        fail(leg, reply);
    else
        respond_provisionally(leg->invited, *reply, was_reliable);
    return true;
}

/* False if the 2xx could not be sent. */
static bool send_held(struct leg *leg)
{
    bool ok = true;
    for (struct invited *invited;
         ok && (invited = leg->invited) && !list_is_empty(&invited->held);) {
        const struct sip_reply *next = &CONTAINER_OF(invited->held.next, struct held, node)->reply;
        bool is_answer = sip_is_success(next->status);
        if (is_answer ? invited->awaits_prack_of_sdp : leg->unacknowledged_rseq != 0)
            break;
        struct list *node = list_pop(&invited->held);
        if (is_answer)
            ok = send_answer(invited, next);
        else
            send_reliably(invited, next);
        free_held(node);
    }
    return ok;
}

static bool is_awaited(const struct leg *leg, const struct sip_msg *prack)
{
    uint64_t rseq;
    uint64_t cseq;
    struct str rest = prack->first[SIP_H_RACK];
    bool has_rseq = str_to_number(sip_scan_token(&rest), UINT32_MAX, &rseq);
    sip_scan_blanks(&rest);
    return has_rseq && str_to_number(sip_scan_token(&rest), UINT32_MAX, &cseq) &&
           str_equal(str_trim(rest), STR("INVITE")) && rseq != 0 &&
           rseq == leg->unacknowledged_rseq && (!leg->invited || cseq == leg->invited->cseq);
}

void invited_receive_prack(struct leg *leg, struct server_txn *txn, const struct sip_msg *prack)
{
    struct invited *invited = leg->invited;
    if (!is_awaited(leg, prack)) {
        server_txn_respond(txn, &SIP_REPLY(481));
        return;
    }

    bool is_answer = invited && invited->awaits_prack_of_sdp && !invited->has_offer &&
                     leg->session.state == SESSION_OFFER_SENT;
    bool is_offer = leg->session.state == SESSION_STABLE && sip_sdp_of(prack).ptr;

    /* Its INVITE has failed, and we have made a new offer since. A 200 would owe it an answer. */
    bool is_in_glare =
        !invited && leg->session.state == SESSION_OFFER_SENT && sip_sdp_of(prack).ptr;
    leg->unacknowledged_rseq = 0;
    if (invited && invited->txn) {
        invited->awaits_prack_of_sdp = false;
        repeater_clear(&invited->response);
        timer_stop(&invited->patience);
    }
    if (is_answer || is_offer)
        session_received(&leg->session, sip_sdp_of(prack));

    if (is_offer)
        leg->events->request(leg->owner, leg, txn);
    else
        server_txn_respond(txn, &SIP_REPLY(is_in_glare ? 491 : 200));
    if (is_answer) {
        session_withdraw(&leg->session);
        if (leg->events->acknowledged)
            leg->events->acknowledged(leg->owner, leg, prack);
    }
    if (!send_held(leg))
        leg_end(leg, &(struct ending){.cause = "The answer could not be sent"});
}

void invited_receive_ack(struct leg *leg, const struct sip_msg *ack)
{
    if (!leg->invited || leg->invited->txn || leg->invited->cseq != ack->cseq)
        return;
    if (!leg->invited->has_offer && !leg->offering && leg->session.state == SESSION_OFFER_SENT) {
        session_received(&leg->session, sip_sdp_of(ack));
        session_withdraw(&leg->session);
    }
    invited_forget(leg);
    leg->is_acknowledged = true;
    if (leg->events && leg->events->acknowledged)
        leg->events->acknowledged(leg->owner, leg, ack);
    else
        leg_wind_down(leg);
}
