/* How a station answers. */
#include <stdio.h>

#include "sip/scan.h"
#include "sip/status.h"
#include "station.h"

static void close_incoming(struct talk *talk)
{
    struct incoming *incoming = &talk->incoming;
    incoming->is_open = false;
    incoming->txn = NULL;
    repeater_clear(&incoming->response);
    timer_stop(&incoming->hesitation);
    timer_stop(&incoming->patience);
}

/* Another fork that has the same transaction, or NULL. */
static struct talk *rival_of(const struct talk *talk)
{
    struct station *station = talk->station;
    for (struct talk *each = station->talks; each < station->talks + station->talk_count; each++)
        if (each != talk && each->incoming.txn == talk->incoming.txn)
            return each;
    return NULL;
}

static void refuse(struct talk *talk, unsigned status)
{
    if (!rival_of(talk))
        server_txn_respond_in(talk->incoming.txn, talk->tag, &SIP_REPLY(status), NULL);
    if (!talk->incoming.reliable_port)
        media_withdraw(talk);
    close_incoming(talk);
    if (talk->state == TALK_EARLY)
        talk->state = TALK_OVER;
}

void server_stop(struct talk *talk)
{
    if (talk->incoming.txn)
        refuse(talk, 487);
    close_incoming(talk);
}

static void on_patience_spent(struct timer *timer)
{
    struct talk *talk = CONTAINER_OF(timer, struct talk, incoming.patience);
    TALK_REQUIRE(talk, false, talk->incoming.txn ? "no PRACK came" : "no ACK came");
}

static void put_success_headers(struct talk *talk, const struct sip_msg *request,
                                struct buf *headers)
{
    station_put_abilities(talk->station, headers);
    uint32_t asked = sip_leading_number(request->first[SIP_H_SESSION_EXPIRES], 0);
    if (!talk->station->session_interval || !asked)
        return;
    BUF_PUT(headers, "Require: timer\r\nSession-Expires: ", asked, ";refresher=uac\r\n");
    talk_was_refreshed(talk);
}

/* Past the transaction, as a proxy passes on a second 2xx. */
static void respond_statelessly(struct talk *talk, const struct sip_reply *reply)
{
    struct station *station = talk->station;
    BUF_LOCAL(message, 2048);
    sip_put_response(&message, server_txn_request(talk->incoming.txn), &station->border.flow.remote,
                     talk->tag, reply);
    talk->incoming.response = repeater_to(&station->txns, &station->border);
    assert_true(repeater_send(&talk->incoming.response, &message));
}

static void respond_until_acknowledged(struct talk *talk, const struct sip_reply *reply)
{
    struct incoming *incoming = &talk->incoming;
    bool is_final = sip_is_success(reply->status);
    repeater_clear(&incoming->response);
    if (is_final && rival_of(talk))
        respond_statelessly(talk, reply);
    else
        assert_true(server_txn_respond_in(incoming->txn, talk->tag, reply, &incoming->response));
    repeater_start(&incoming->response, is_final ? SIP_T2 : SIP_TIMEOUT);
    timer_start(station_timers(talk->station), &incoming->patience, SIP_TIMEOUT, on_patience_spent);
}

static void send_answer(struct talk *talk)
{
    struct incoming *incoming = &talk->incoming;
    unsigned port = incoming->reliable_port;
    if (!port)
        port = media_say(talk);
    else if (talk_chance(talk, 50))
        port = 0;

    BUF_LOCAL(headers, 1024);
    talk->state = TALK_CONFIRMED;
    put_success_headers(talk, server_txn_request(incoming->txn), &headers);
    respond_until_acknowledged(
        talk, &(struct sip_reply){.status = 200, .content = media_content(talk, &headers, port)});
    timer_stop(&incoming->hesitation);
    incoming->txn = NULL;
}

static void answer(struct talk *talk)
{
    struct talk *rival = rival_of(talk);
    if (rival && !rival->incoming.awaits_prack_of_sdp && talk_chance(talk, 25))
        send_answer(rival);
    else if (rival)
        refuse(rival, 487);
    send_answer(talk);
}

static void ring(struct talk *talk)
{
    struct incoming *incoming = &talk->incoming;
    const struct sip_msg *invite = server_txn_request(incoming->txn);
    bool is_reliable = talk->station->knows_100rel && talk_chance(talk, 70);
    bool has_sdp =
        !incoming->reliable_port && (incoming->has_offer ? talk_chance(talk, 60) : is_reliable);
    TALK_REQUIRE(talk, sip_lists(invite, SIP_H_SUPPORTED, STR("100rel")), "100rel is not offered");

    BUF_LOCAL(headers, 1024);
    station_put_abilities(talk->station, &headers);
    if (is_reliable)
        BUF_PUT(&headers, "Require: 100rel\r\nRSeq: ", ++incoming->rseq, "\r\n");
    if (is_reliable && has_sdp)
        incoming->reliable_port = media_say(talk);
    struct sip_reply reply = {.status = has_sdp ? 183 : 180,
                              .content =
                                  media_content(talk, &headers, has_sdp * talk->media.wanted)};

    incoming->awaits_prack = is_reliable;
    incoming->awaits_prack_of_sdp = is_reliable && has_sdp;
    if (is_reliable)
        respond_until_acknowledged(talk, &reply);
    else
        server_txn_respond_in(incoming->txn, talk->tag, &reply, NULL);
}

static void on_hesitation_over(struct timer *timer);

static void hesitate(struct talk *talk)
{
    timer_start(station_timers(talk->station), &talk->incoming.hesitation,
                medium_pick(talk->station->medium, talk->state == TALK_EARLY ? 2500 : 700),
                on_hesitation_over);
}

static void on_hesitation_over(struct timer *timer)
{
    struct talk *talk = CONTAINER_OF(timer, struct talk, incoming.hesitation);
    struct incoming *incoming = &talk->incoming;
    if (incoming->provisionals_left > 0 && !incoming->awaits_prack) {
        incoming->provisionals_left--;
        ring(talk);
    } else if (talk->state == TALK_EARLY && talk_chance(talk, 8)) {
        talk->station->has_given_up |= !rival_of(talk);
        refuse(talk, 486);
    } else if (!incoming->awaits_prack_of_sdp) {
        answer(talk);
    }
    if (incoming->txn)
        hesitate(talk);
}

/* A re-INVITE whose change has already been agreed goes on to succeed (RFC 6141 section 3.8). */
static void on_cancel(void *owner, const struct sip_msg *cancel)
{
    struct station *station = owner;
    for (struct talk *talk = station->talks; talk < station->talks + station->talk_count; talk++)
        if (talk->incoming.txn &&
            str_equal(cancel->via.branch, server_txn_request(talk->incoming.txn)->via.branch) &&
            (talk->state == TALK_EARLY || !talk->incoming.reliable_port))
            refuse(talk, 487);
}

static void begin_incoming(struct talk *talk, struct server_txn *txn)
{
    const struct sip_msg *invite = server_txn_request(txn);
    close_incoming(talk);
    talk->incoming = (struct incoming){
        .is_open = true, .txn = txn, .cseq = invite->cseq, .has_offer = media_port_in(invite) != 0};
    talk->incoming.rseq = medium_pick(talk->station->medium, 1000);
    talk->incoming.provisionals_left =
        medium_pick(talk->station->medium, talk->state == TALK_EARLY ? 4 : 2);
    if (talk->incoming.has_offer)
        media_hear(talk, invite);
    server_txn_on_cancel(txn, on_cancel, talk->station);
    server_txn_respond(txn, &SIP_REPLY(100));
    hesitate(talk);
}

static void receive_call(struct station *station, struct server_txn *txn)
{
    const struct sip_msg *invite = server_txn_request(txn);
    REQUIRE(station->medium, station->talk_count == 0, "one call came twice");
    assert_true(snprintf(station->call_id, ADDRESS_SIZE, "%.*s", STR_ARG(invite->call_id)) > 0);
    station_aim(station, 1, sip_uri_is_sips(&invite->uri));
    for (uint64_t tag = 1 + medium_chance(station->medium, 35); tag > 0; tag--) {
        struct talk *talk = talk_new(station, invite->first[SIP_H_TO], tag,
                                     invite->first[SIP_H_FROM], invite->from.tag);
        talk->remote_cseq = invite->cseq;
        talk->is_doubtful = true;
        media_change(talk, true);
        begin_incoming(talk, txn);
    }
}

static void receive_ack(struct talk *talk, const struct sip_msg *ack)
{
    struct incoming *incoming = &talk->incoming;
    if (!incoming->is_open || incoming->txn || ack->cseq != incoming->cseq)
        return;
    if (!incoming->has_offer && !incoming->reliable_port)
        media_hear(talk, ack);
    close_incoming(talk);
}

static unsigned receive_prack(struct talk *talk, const struct sip_msg *prack)
{
    struct incoming *incoming = &talk->incoming;
    BUF_LOCAL(awaited, 64);
    BUF_PUT(&awaited, incoming->rseq, " ", incoming->cseq, " INVITE");
    if (!incoming->awaits_prack || !str_equal(prack->first[SIP_H_RACK], buf_str(&awaited))) {
        TALK_REQUIRE(talk, talk->state != TALK_EARLY, "a PRACK for no response of this fork");
        return 481;
    }
    if (incoming->awaits_prack_of_sdp && !incoming->has_offer)
        media_hear(talk, prack);
    incoming->awaits_prack = incoming->awaits_prack_of_sdp = false;
    if (incoming->txn) {
        repeater_clear(&incoming->response);
        timer_stop(&incoming->patience);
    }
    return 200;
}

static void accept_update(struct talk *talk, struct server_txn *txn)
{
    const struct sip_msg *update = server_txn_request(txn);
    BUF_LOCAL(headers, 1024);
    unsigned port = 0;
    if (media_port_in(update)) {
        media_hear(talk, update);
        port = media_say(talk);
    }
    put_success_headers(talk, update, &headers);
    server_txn_respond(
        txn, &(struct sip_reply){.status = 200, .content = media_content(talk, &headers, port)});
}

/* 0 if the INVITE or UPDATE can be taken (RFC 3261 section 14.2, RFC 6337 section 4.3). */
static unsigned objection_to(const struct talk *talk, const struct sip_msg *request)
{
    bool is_invite = request->method == SIP_INVITE;
    unsigned port = media_port_in(request);
    if (!is_invite && !talk->station->knows_update)
        return 405;
    if (!is_invite && !port)
        return 0;
    if (is_invite && talk->incoming.txn)
        return 500;
    if (talk->media.our_offer || (talk->inviting && (is_invite || !talk->has_their_sdp)))
        return 491;
    if (!media_may_be_offered(talk))
        return 500;
    return port % 2 && port != 9 ? 488 : 0;
}

static void receive_in(struct talk *talk, struct server_txn *txn)
{
    const struct sip_msg *request = server_txn_request(txn);
    enum sip_method method = request->method;
    unsigned status = 200;
    if (method == SIP_PRACK)
        status = receive_prack(talk, request);
    else if (request->cseq <= talk->remote_cseq)
        status = 500;
    else if (method == SIP_INVITE || method == SIP_UPDATE)
        status = objection_to(talk, request);
    if (request->cseq > talk->remote_cseq)
        talk->remote_cseq = request->cseq;

    talk->station->reinvites_in_glare += method == SIP_INVITE && status == 491;
    if (status)
        server_txn_respond(txn, &SIP_REPLY(status));
    else if (method == SIP_INVITE)
        begin_incoming(talk, txn);
    else
        accept_update(talk, txn);
    if (method == SIP_BYE && status == 200)
        talk_end(talk);
}

static struct talk *talk_of(struct station *station, const struct sip_msg *request)
{
    uint64_t tag;
    for (struct talk *talk = station->talks; talk < station->talks + station->talk_count; talk++)
        if (talk->state != TALK_OVER && str_hex_to_number(request->to.tag, &tag) &&
            tag == talk->tag && str_equal(request->from.tag, str_from(talk->remote_tag)))
            return talk;
    return NULL;
}

static bool refuse_short_interval(const struct station *station, struct server_txn *txn)
{
    const struct sip_msg *request = server_txn_request(txn);
    if (sip_leading_number(request->first[SIP_H_SESSION_EXPIRES], UINT32_MAX) >=
        station->session_interval)
        return false;
    BUF_LOCAL(headers, 64);
    BUF_PUT(&headers, "Min-SE: ", station->session_interval, "\r\n");
    server_txn_respond(txn,
                       &(struct sip_reply){.status = 422, .content.headers = buf_str(&headers)});
    return true;
}

void server_receive(struct station *station, const struct arrival *arrival)
{
    const struct sip_msg *request = arrival->msg;
    struct talk *talk = talk_of(station, request);
    if (request->method == SIP_CANCEL) {
        if (!server_txn_receive_cancel(&station->txns, arrival))
            server_reply_once(&station->txns, arrival, &SIP_REPLY(481));
        return;
    }
    if (talk)
        talk->is_doubtful = false;
    if (request->method == SIP_ACK) {
        if (talk)
            receive_ack(talk, request);
        return;
    }

    struct server_txn *txn = server_txn_start(&station->txns, arrival, &station->border);
    if (refuse_short_interval(station, txn))
        return;
    if (talk)
        receive_in(talk, txn);
    else if (request->to.tag.ptr)
        server_txn_respond(txn, &SIP_REPLY(481));
    else
        receive_call(station, txn);
}
