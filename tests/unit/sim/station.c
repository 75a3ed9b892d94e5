#include "station.h"

#include <inttypes.h>
#include <stdio.h>

static bool transmit(struct wire *wire, const struct flow *flow, struct str bytes)
{
    (void)flow;
    struct station *station = CONTAINER_OF(wire, struct station, wire);
    medium_send_to_border(station->medium, station, bytes);
    return true;
}

void station_aim(struct station *station, unsigned user, bool uses_sips)
{
    station->uses_sips = uses_sips;
    assert_true(snprintf(station->uri, ADDRESS_SIZE, "%s:%u@192.0.2.1", uses_sips ? "sips" : "sip",
                         user) > 0);
}

void station_init(struct station *station, struct medium *medium, const struct flow *flow)
{
    static const unsigned intervals[] = {0, 90, 120};
    struct rig *rig = medium->rig;
    *station = (struct station){
        .medium = medium,
        .wire = rig->wire,
        .listener = {.transport = flow_transport(flow),
                     .addr = flow->remote,
                     .host = "station.invalid"},
        .border.flow = {.listener = &station->listener,
                        .remote = flow->listener->addr,
                        .connection = flow->connection},
        .as_the_border_sees = *flow,
        .ports_used = PORTS_PER_STATION * (unsigned)flow->remote.bytes[3],
    };
    REQUIRE(medium, medium->station_count < MOST_STATIONS, "too many stations");
    medium->stations[medium->station_count++] = station;
    station_aim(station, 1, false);
    station->wire.transmit = transmit;
    station->knows_100rel = medium_chance(medium, 65);
    station->knows_update = medium_chance(medium, 65);
    station->sends_allow = medium_chance(medium, 70);
    station->session_interval = intervals[medium_pick(medium, COUNT_OF(intervals))];
    assert_true(txns_init(&station->txns, rig->runtime, &station->wire, (struct parties){0}));
}

void station_destroy(struct station *station)
{
    for (size_t i = 0; i < station->exchange_count; i++)
        repeater_clear(&station->exchanges[i].ack);
    txns_destroy(&station->txns);
}

void station_receive(struct station *station, const struct sip_msg *msg)
{
    if (!msg->is_request) {
        client_txn_receive(&station->txns, &station->border.flow, msg);
        return;
    }
    struct arrival arrival = arrival_of(&station->txns, &station->border.flow, msg);
    if (!server_txn_absorb(&station->txns, &arrival))
        server_receive(station, &arrival);
}

void station_put_contact(const struct station *station, struct buf *headers)
{
    buf_put_text(headers, station->uses_sips ? "Contact: <sips:" : "Contact: <sip:");
    addr_put(headers, &station->listener.addr);
    buf_put_text(headers,
                 station_has_tls(station) && !station->uses_sips ? ";transport=tls>\r\n" : ">\r\n");
}

void station_put_abilities(const struct station *station, struct buf *headers)
{
    station_put_contact(station, headers);
    if (station->knows_100rel)
        buf_put_text(headers, "Supported: 100rel\r\n");
    if (station->session_interval)
        buf_put_text(headers, "Supported: timer\r\n");
    if (station->sends_allow)
        BUF_PUT(headers, "Allow: INVITE, ACK, CANCEL, BYE, INFO, PRACK",
                station->knows_update ? ", UPDATE\r\n" : "\r\n");
}

size_t station_count_talks(const struct station *station, enum talk_state state)
{
    size_t count = 0;
    for (size_t i = 0; i < station->talk_count; i++)
        count += station->talks[i].state == state;
    return count;
}

struct talk *station_confirmed_talk(struct station *station)
{
    for (size_t i = 0; i < station->talk_count; i++)
        if (station->talks[i].state == TALK_CONFIRMED)
            return &station->talks[i];
    return NULL;
}

struct talk *talk_new(struct station *station, struct str local, uint64_t tag, struct str remote,
                      struct str remote_tag)
{
    REQUIRE(station->medium, station->talk_count < MOST_TALKS, "too many dialogs");
    struct talk *talk = &station->talks[station->talk_count++];
    *talk = (struct talk){.station = station, .tag = tag, .local_cseq = 1};
    assert_true(snprintf(talk->local, ADDRESS_SIZE, "%.*s;tag=%016" PRIx64, STR_ARG(local), tag) >
                0);
    assert_true(snprintf(talk->remote, ADDRESS_SIZE, "%.*s", STR_ARG(remote)) > 0);
    assert_true(snprintf(talk->remote_tag, ADDRESS_SIZE, "%.*s", STR_ARG(remote_tag)) > 0);
    return talk;
}

void talk_end(struct talk *talk)
{
    talk->state = TALK_OVER;
    timer_stop(&talk->expiry);
    server_stop(talk);
}

static void on_expiry(struct timer *timer)
{
    TALK_REQUIRE(CONTAINER_OF(timer, struct talk, expiry), false, "a session was not refreshed");
}

/* The border is always the refresher. */
void talk_was_refreshed(struct talk *talk)
{
    const struct station *station = talk->station;
    if (station->session_interval && talk->state == TALK_CONFIRMED)
        timer_start(station_timers(station), &talk->expiry, SECONDS(120), on_expiry);
}

static void reinvite(struct talk *talk)
{
    if (talk->state != TALK_CONFIRMED || talk->inviting || talk->incoming.is_open ||
        !media_is_stable(talk))
        return;
    bool with_offer = talk_chance(talk, 70);
    if (with_offer && talk_chance(talk, 80))
        media_change(talk,
                     talk_chance(talk, 85) || talk->station->medium->has_only_acceptable_offers);
    client_ask(talk, SIP_INVITE, with_offer);
}

static void update(struct talk *talk)
{
    bool with_offer = talk_chance(talk, 80);
    if (!talk->station->knows_update || talk->is_doubtful ||
        (with_offer && !media_may_be_offered(talk)))
        return;
    if (with_offer)
        media_change(talk, true);
    client_ask(talk, SIP_UPDATE, with_offer);
}

static void act_in(struct talk *talk)
{
    unsigned choice = medium_pick(talk->station->medium, 100);
    if (choice < 42)
        reinvite(talk);
    else if (choice < 78)
        update(talk);
    else if (choice < 90)
        client_ask(talk, SIP_INFO, false);
    else if (choice < 97 && talk->inviting && talk->inviting->talk)
        client_cancel(talk->inviting);
    else if (choice >= 97)
        client_hang_up(talk);
}

static void on_whim(struct timer *timer);

/* Whims come in bursts, so that they cross, with pauses in which sessions are refreshed. */
static void await_whim(struct station *station)
{
    const struct medium *medium = station->medium;
    millis pause = medium_chance(medium, 5) ? SECONDS(43) : 0;
    if (station->whims_left > 0)
        timer_start(station_timers(station), &station->whim, pause + medium_pick(medium, 2500),
                    on_whim);
}

static void on_whim(struct timer *timer)
{
    struct station *station = CONTAINER_OF(timer, struct station, whim);
    const struct medium *medium = station->medium;
    struct talk *talk = station_confirmed_talk(station);
    if (!talk && station->talk_count > 0)
        talk = &station->talks[medium_pick(medium, (unsigned)station->talk_count)];

    struct exchange *first = &station->exchanges[0];
    if (station->is_caller && !first->answered_by && medium_chance(medium, 6))
        client_cancel(first);
    else if (talk && talk->state != TALK_OVER)
        act_in(talk);
    station->whims_left--;
    await_whim(station);
}

void station_start_whims(struct station *station)
{
    station->whims_left = medium_pick(station->medium, 14);
    await_whim(station);
}
