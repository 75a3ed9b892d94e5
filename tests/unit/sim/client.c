/* What a station asks, and what it makes of the responses. */
#include <inttypes.h>
#include <stdio.h>

#include "sip/scan.h"
#include "sip/status.h"
#include "station.h"

#define CALLER STR("<sip:a@a.example>")

enum {
    CALLER_TAG = 99
};

static void on_event(void *owner, const struct client_event *event);

static struct sip_request request_in(const struct talk *talk, const char *method, uint32_t cseq,
                                     struct sip_content content)
{
    return (struct sip_request){.method = str_from(method),
                                .uri = str_from(talk->station->uri),
                                .from = str_from(talk->local),
                                .to = str_from(talk->remote),
                                .call_id = str_from(talk->station->call_id),
                                .cseq = cseq,
                                .max_forwards = SIP_DEFAULT_MAX_FORWARDS,
                                .content = content};
}

static struct exchange *send_request(struct talk *talk, enum sip_method method, struct buf *headers,
                                     unsigned port)
{
    static const char *const names[] = {
        [SIP_INVITE] = "INVITE", [SIP_UPDATE] = "UPDATE", [SIP_PRACK] = "PRACK",
        [SIP_INFO] = "INFO",     [SIP_REFER] = "REFER",   [SIP_BYE] = "BYE"};
    struct station *station = talk->station;
    TALK_REQUIRE(talk, station->exchange_count < MOST_EXCHANGES, "too many requests");
    struct exchange *exchange = &station->exchanges[station->exchange_count++];
    *exchange = (struct exchange){.station = station,
                                  .talk = talk,
                                  .method = method,
                                  .cseq = ++talk->local_cseq,
                                  .has_offer = port && port == talk->media.our_offer};
    if (method == SIP_INVITE || method == SIP_UPDATE) {
        station_put_abilities(station, headers);
        if (station->session_interval)
            BUF_PUT(headers, "Session-Expires: ", station->session_interval, ";refresher=uas\r\n");
    }

    struct sip_request request =
        request_in(talk, names[method], exchange->cseq, media_content(talk, headers, port));
    exchange->txn =
        client_txn_start(&station->txns, &station->border, &request, on_event, exchange);
    assert_non_null(exchange->txn);
    return exchange;
}

void client_ask(struct talk *talk, enum sip_method method, bool with_offer)
{
    BUF_LOCAL(headers, 1024);
    if (method == SIP_INVITE && talk->station->knows_100rel && talk_chance(talk, 15))
        buf_put_text(&headers, "Require: 100rel\r\n");
    struct exchange *exchange =
        send_request(talk, method, &headers, with_offer ? media_say(talk) : 0);
    if (method == SIP_INVITE) {
        talk->inviting = exchange;
        talk->their_rseq = 0;
        talk->has_their_sdp = false;
    }
}

/* The first talk is in no dialog. Each response with a new tag gets a copy of it. */
void client_call(struct station *station)
{
    assert_true(snprintf(station->call_id, ADDRESS_SIZE, "%" PRIu64 "-%u", station->medium->seed,
                         station_number(station)) > 0);
    station->is_caller = true;
    struct talk *talk = talk_new(station, CALLER, CALLER_TAG, STR("<sip:1@example.com>"), STR("-"));
    talk->state = TALK_OVER;
    media_change(talk, true);
    client_ask(talk, SIP_INVITE, talk_chance(talk, 70));
    talk->inviting->talk = NULL;
}

void client_refer(struct talk *talk, const struct station *target, bool as_sips,
                  const struct talk *replaced)
{
    BUF_LOCAL(headers, 1024);
    station_put_contact(talk->station, &headers);
    BUF_PUT(&headers, "Refer-To: <", as_sips ? "sips:" : "sip:", station_number(target),
            "@example.com");
    if (replaced)
        BUF_PUT(&headers, "?Replaces=", replaced->station->call_id, "%3Bto-tag%3D",
                replaced->remote_tag, "%3Bfrom-tag%3D", strrchr(replaced->local, '=') + 1);
    buf_put_text(&headers, ">\r\n");
    send_request(talk, SIP_REFER, &headers, 0);
}

void client_cancel(struct exchange *invite)
{
    if (!invite->txn)
        return;
    invite->station->has_given_up |= !invite->talk;
    client_txn_cancel(invite->txn, STR_NONE);
}

/* RFC 3261 section 15 */
void client_hang_up(struct talk *talk)
{
    struct station *station = talk->station;
    if (talk->incoming.is_open || (!station->is_caller && talk->state == TALK_EARLY))
        return;
    station->has_given_up = station->has_hung_up = true;
    client_ask(talk, SIP_BYE, false);
    talk_end(talk);
}

static struct talk *talk_for(struct exchange *invite, const struct sip_msg *response)
{
    struct station *station = invite->station;
    if (invite->talk)
        return invite->talk;
    for (size_t i = 0; i < station->talk_count; i++)
        if (str_equal(response->to.tag, str_from(station->talks[i].remote_tag)))
            return &station->talks[i];

    struct talk *talk =
        talk_new(station, CALLER, CALLER_TAG, response->first[SIP_H_TO], response->to.tag);
    talk->media = station->talks[0].media;
    talk->local_cseq = invite->cseq;
    talk->inviting = invite;
    return talk;
}

/* The port of the answer that is now due, or 0. */
static unsigned hear_first_sdp(struct talk *talk, const struct sip_msg *response)
{
    if (talk->has_their_sdp)
        return 0;
    talk->has_their_sdp = true;
    media_hear(talk, response);
    return talk->media.their_offer ? media_say(talk) : 0;
}

static void on_reliable(struct exchange *invite, struct talk *talk, const struct sip_msg *response)
{
    uint32_t rseq = sip_leading_number(response->first[SIP_H_RSEQ], 0);
    TALK_REQUIRE(talk, talk->station->knows_100rel, "100rel for one who does not know it");
    if (talk->state == TALK_OVER || (talk->their_rseq && rseq != talk->their_rseq + 1))
        return;
    talk->their_rseq = rseq;

    unsigned port = 0;
    if (!talk->has_their_sdp && (media_port_in(response) || !invite->has_offer)) {
        port = hear_first_sdp(talk, response);
        if (!port && talk_chance(talk, 15)) {
            media_change(talk, true);
            port = media_say(talk);
        }
    }
    BUF_LOCAL(headers, 1024);
    BUF_PUT(&headers, "RAck: ", rseq, " ", invite->cseq, " INVITE\r\n");
    send_request(talk, SIP_PRACK, &headers, port);
}

static void end_early_talks(struct station *station)
{
    for (size_t i = 0; i < station->talk_count; i++)
        if (station->talks[i].state == TALK_EARLY)
            talk_end(&station->talks[i]);
}

static void on_answer(struct exchange *invite, struct talk *talk, const struct sip_msg *response)
{
    struct station *station = invite->station;
    if (invite->answered_by) {
        TALK_REQUIRE(talk, invite->answered_by == talk, "one call was answered twice");
        repeater_send_again(&invite->ack);
        return;
    }
    invite->answered_by = talk;
    talk->inviting = NULL;

    BUF_LOCAL(headers, 1024);
    unsigned port = talk->state == TALK_OVER ? 0 : hear_first_sdp(talk, response);
    struct sip_request ack =
        request_in(talk, "ACK", invite->cseq, media_content(talk, &headers, port));
    invite->ack = repeater_to(&station->txns, &station->border);
    client_send_alone(&invite->ack, &ack);
    if (talk->state == TALK_EARLY)
        talk->state = TALK_CONFIRMED;
    if (!invite->talk)
        end_early_talks(station);
    talk_was_refreshed(talk);
}

static void on_invite_response(struct exchange *invite, const struct sip_msg *response)
{
    struct talk *talk = invite->talk;
    if (sip_is_success(response->status)) {
        on_answer(invite, talk_for(invite, response), response);
    } else if (sip_is_failure(response->status) && talk) {
        talk->inviting = NULL;
        if (!talk->has_their_sdp)
            media_withdraw(talk);
    } else if (sip_is_failure(response->status)) {
        end_early_talks(invite->station);
    } else if (response->status > 100) {
        talk = talk_for(invite, response);
        if (response->first[SIP_H_RSEQ].ptr)
            on_reliable(invite, talk, response);
    }
}

static void on_other_response(struct exchange *exchange, const struct sip_msg *response)
{
    struct talk *talk = exchange->talk;
    bool is_success = sip_is_success(response->status);
    if (exchange->method == SIP_REFER && !sip_is_provisional(response->status))
        talk->station->refer_status = response->status;
    if (sip_is_provisional(response->status) || talk->state == TALK_OVER)
        return;
    if (exchange->has_offer && is_success)
        media_hear(talk, response);
    else if (exchange->has_offer)
        media_withdraw(talk);
    if (is_success && response->first[SIP_H_SESSION_EXPIRES].ptr)
        talk_was_refreshed(talk);
}

/* A 481 does not end a talk here: the border must say BYE, or the test finds the talk left over. */
static void on_event(void *owner, const struct client_event *event)
{
    struct exchange *exchange = owner;
    if (event->is_last)
        exchange->txn = NULL;
    REQUIRE(exchange->station->medium, event->response || event->status == 0,
            "a request got no final response");
    if (event->response && exchange->method == SIP_INVITE)
        on_invite_response(exchange, event->response);
    else if (event->response)
        on_other_response(exchange, event->response);
}
