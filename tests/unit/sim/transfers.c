#include "transfers.h"

#include <stdlib.h>

/* The last bytes of the peers' addresses, which are also their names and numbers. */
enum {
    FIRST_TLS = 30,
    FIRST_UDP = FIRST_TLS + MOST_STATIONS,
    GRANTED = FIRST_UDP + MOST_STATIONS,
};

enum {
    MOST_TRANSFERS = 3
};

struct member {
    struct station station;
    const struct member *consults; /* its far end, if it began in a call beside the first */
    bool is_granted;
};

struct run {
    struct medium medium;
    struct observer observer;
    struct tally *tally;
    struct member members[MOST_STATIONS];
    bool is_sips;
    struct member *parties[2];
    unsigned transfers_done;
    bool was_denied; /* the transfer in hand */
};

struct attempt {
    struct member *transferor;
    struct member *transferee;
    struct member *target;
    struct member *line; /* makes the transferor's second call, as a station has only one */
    bool was_ringing;
    bool was_left_ringing;
};

struct rig *transfers_rig(const char *media)
{
    BUF_LOCAL(site, 8192);
    BUF_PUT(&site,
            "domain 'example.com'\nmedia { ports = { 20000, 20063 }, timeout = false }\n"
            "zone 'z' { session_expires = 90, media = '",
            media,
            "',\n"
            "listen = { 'udp:192.0.2.1:5060', 'tls:192.0.2.1:5061' } }\n"
            "tls { certificate = 'unread', key = 'unread' }\n"
            "on.refer 'all' { transfer() }\non.derive 'all' { allow() }\n");
    for (unsigned n = FIRST_TLS; n <= GRANTED; n++) {
        BUF_PUT(&site, "peer 'p", n, "' { address = '", n < FIRST_UDP ? "tls" : "udp", ":192.0.2.",
                n, "' }\n");
        BUF_PUT(&site, "on.request 'to ", n, "' { when = { user = '", n, "' }, bridge 'p", n,
                "' }\n");
    }
    BUF_PUT(&site, "on.downgrade 'one' { when = { to_peer = 'p", (unsigned)GRANTED,
            "' }, allow() }\n");
    return rig_new(buf_text(&site));
}

static struct member *member_of(struct station *station)
{
    return CONTAINER_OF(station, struct member, station);
}

static void on_decided(void *owner, const struct question *question, const struct ruling *ruling)
{
    struct run *run = owner;
    if (question->decision != DECISION_DOWNGRADE)
        return;
    if (ruling->verdict->kind != VERDICT_ALLOW) {
        run->was_denied = true;
        run->tally->of[run->transfers_done ? EVENT_LATER_REFUSAL : EVENT_REFUSAL]++;
        return;
    }
    struct station *weaker = medium_station_at(&run->medium, &question->to->flow);
    REQUIRE(&run->medium, station_number(weaker) == GRANTED, "a grant that no rule gives");
    member_of(weaker)->is_granted = true;
    run->tally->of[EVENT_GRANT]++;
}

static void on_trying(void *owner, const struct target *target)
{
    (void)owner, (void)target;
}

/* One that is below the floor in a call of its own may hear that call, and nobody else's media. */
static void check_floor(struct medium *medium, struct station *to, struct str bytes)
{
    const struct run *run = CONTAINER_OF(medium, struct run, medium);
    const struct member *member = member_of(to);
    struct sip_msg msg;
    BUF_LOCAL(copy, SIP_MAX_MESSAGE);
    if (!run->is_sips || member->is_granted)
        return;
    buf_put_str(&copy, bytes);
    REQUIRE(medium, sip_parse(copy.data, copy.len, &msg), "a malformed message");
    if (station_has_tls(to) && (msg.is_request ? sip_uri_is_sips(&msg.uri) : to->uses_sips))
        return;
    unsigned speaker = media_port_in(&msg) / PORTS_PER_STATION;
    REQUIRE(medium,
            member->consults && (!speaker || speaker == station_number(&member->consults->station)),
            "a leg is below the first call's floor without a grant");
}

/* At the first free address from `number` on. */
static struct member *enrol(struct run *run, unsigned number)
{
    struct medium *medium = &run->medium;
    for (size_t i = 0; i < medium->station_count; i++)
        number += station_number(medium->stations[i]) == number;

    BUF_LOCAL(host, 32);
    BUF_PUT(&host, "192.0.2.", number);
    bool has_tls = number < FIRST_UDP;
    struct flow flow = rig_flow(medium->rig, buf_text(&host), has_tls ? 5061 : 5060);
    flow.listener = &medium->rig->config->site->listeners[has_tls];
    flow.connection = has_tls ? number : 0;

    struct member *member = &run->members[medium->station_count];
    member->consults = NULL;
    member->is_granted = false;
    station_init(&member->station, medium, &flow);
    return member;
}

static struct member *enrol_any(struct run *run)
{
    bool is_granted_free = true;
    for (size_t i = 0; i < run->medium.station_count; i++)
        is_granted_free &= station_number(run->medium.stations[i]) != GRANTED;
    if (is_granted_free && medium_chance(&run->medium, 20))
        return enrol(run, GRANTED);
    return enrol(run, medium_chance(&run->medium, 60) ? FIRST_TLS : FIRST_UDP);
}

static struct talk *talk_of(struct member *member)
{
    return member ? station_confirmed_talk(&member->station) : NULL;
}

static bool has_given_up(const struct member *member)
{
    return member && member->station.has_given_up;
}

static void dial(struct member *caller, const struct member *callee)
{
    station_aim(&caller->station, station_number(&callee->station),
                station_has_tls(&caller->station));
    client_call(&caller->station);
}

/* In whole ticks of the timers, so that a run does not depend on those before it. */
static void pause_up_to(struct run *run, unsigned most)
{
    rig_wait(run->medium.rig, 10 * (millis)medium_pick(&run->medium, most / 10));
}

static void come_to_rest(struct run *run)
{
    for (size_t i = 0; i < run->medium.station_count; i++)
        while (run->medium.stations[i]->whims_left > 0)
            rig_wait(run->medium.rig, SECONDS(1));
    rig_wait(run->medium.rig, SECONDS(50));
}

/* Whether the two are in a call. */
static bool check_pair(struct run *run, struct member *one, struct member *other)
{
    const struct talk *near = talk_of(one);
    const struct talk *far = talk_of(other);
    const struct rig *rig = run->medium.rig;
    REQUIRE(&run->medium, !rig_anchors(rig) || rig_relays_all(rig), "the relay is out of step");
    REQUIRE(&run->medium, !near == !far, "the ends disagree on whether there is a call");
    REQUIRE(&run->medium,
            !near || !far ||
                (near->media.ours == far->media.theirs && near->media.theirs == far->media.ours),
            "the ends disagree on the session");
    return near != NULL;
}

static void hang_up(struct run *run, struct member *leaver)
{
    for (struct talk *talk; (talk = talk_of(leaver));) {
        client_hang_up(talk);
        rig_wait(run->medium.rig, SECONDS(1));
    }
}

/* The dialog to replace, or NULL if the second call has none. */
static const struct talk *consult(struct run *run, struct attempt *attempt)
{
    bool is_sips = station_has_tls(&attempt->target->station) && medium_chance(&run->medium, 75);
    attempt->line = enrol(run, is_sips ? FIRST_TLS : FIRST_UDP);
    attempt->line->consults = attempt->target;
    attempt->target->consults = attempt->line;
    struct station *line = &attempt->line->station;
    dial(attempt->line, attempt->target);
    station_start_whims(line);
    pause_up_to(run, 9000);
    for (size_t i = 0; i < line->talk_count; i++)
        if (line->talks[i].state != TALK_OVER)
            return &line->talks[i];
    return NULL;
}

static void refer(struct run *run, struct attempt *attempt)
{
    struct station *target = &attempt->target->station;
    const struct talk *replaced = medium_chance(&run->medium, 45) ? consult(run, attempt) : NULL;
    pause_up_to(run, 1000);
    struct talk *talk = talk_of(attempt->transferor);
    if (!talk || (attempt->line && !replaced))
        return;
    client_refer(talk, target, medium_chance(&run->medium, 15), replaced);
    pause_up_to(run, 3000);
    attempt->was_ringing = station_count_talks(target, TALK_EARLY) > 0;
    if (talk->state == TALK_CONFIRMED && medium_chance(&run->medium, 35))
        client_hang_up(talk);
    attempt->was_left_ringing = attempt->was_ringing && has_given_up(attempt->transferor);
}

static void check_completed(struct run *run, const struct attempt *attempt)
{
    size_t *count = run->tally->of;
    REQUIRE(&run->medium, attempt->transferor->station.refer_status == 200,
            "a party lost its call to a transfer that was not accepted");
    REQUIRE(&run->medium, !talk_of(attempt->line), "the replaced call goes on");
    check_pair(run, attempt->transferee, attempt->target);
    run->parties[0] = attempt->transferee;
    run->parties[1] = attempt->target;
    count[attempt->line ? EVENT_ATTENDED : EVENT_BLIND]++;
    count[EVENT_ATTENDED_RINGING] += attempt->line && attempt->was_ringing;
    count[EVENT_TRANSFEROR_LEFT] += attempt->was_left_ringing;
    count[EVENT_THIRD_TRANSFER] += ++run->transfers_done == MOST_TRANSFERS;
}

/* Whether the first call goes on. */
static bool check_not_completed(struct run *run, const struct attempt *attempt)
{
    bool is_accepted = attempt->transferor->station.refer_status == 200;
    bool is_up = check_pair(run, attempt->transferor, attempt->transferee);
    REQUIRE(&run->medium,
            !is_accepted || run->was_denied || has_given_up(attempt->transferee) ||
                has_given_up(attempt->target),
            "a transfer failed, and nobody wanted that");
    REQUIRE(&run->medium,
            is_up || has_given_up(attempt->transferor) || has_given_up(attempt->transferee) ||
                (is_accepted && attempt->target->station.has_hung_up),
            "the call ended, and no end wanted that");
    check_pair(run, attempt->line, attempt->target);
    hang_up(run, attempt->line);
    run->tally->of[EVENT_TARGET_REFUSED] += is_up && is_accepted && has_given_up(attempt->target);
    return is_up;
}

/* Whether there is a call afterwards. */
static bool transfer(struct run *run)
{
    unsigned side = medium_pick(&run->medium, 2);
    struct attempt attempt = {.transferor = run->parties[side],
                              .transferee = run->parties[!side],
                              .target = enrol_any(run)};
    struct station *target = &attempt.target->station;
    run->was_denied = false;
    attempt.transferor->station.refer_status = 0;
    station_start_whims(&attempt.transferor->station);
    station_start_whims(&attempt.transferee->station);
    station_start_whims(target);
    refer(run, &attempt);
    come_to_rest(run);
    if (!talk_of(attempt.transferee) || talk_of(attempt.transferor))
        return check_not_completed(run, &attempt);
    check_completed(run, &attempt);
    run->tally->of[EVENT_GLARE] += !attempt.line && target->reinvites_in_glare > 0;
    return true;
}

static void check_nothing_is_left(struct run *run)
{
    const struct medium *medium = &run->medium;
    for (size_t i = 0; i < medium->station_count; i++)
        REQUIRE(medium,
                station_count_talks(medium->stations[i], TALK_OVER) ==
                    medium->stations[i]->talk_count,
                "an end does not know that the call is over");
    REQUIRE(medium, rig_is_idle(medium->rig), "a call, leg or transaction is left");
    REQUIRE(medium, !rig_has_timers(medium->rig), "a timer is left");
}

/* Whether it was answered. */
static bool make_first_call(struct run *run)
{
    run->is_sips = medium_chance(&run->medium, 65);
    run->parties[0] = enrol(run, run->is_sips ? FIRST_TLS : FIRST_UDP);
    run->parties[1] = run->is_sips ? enrol(run, FIRST_TLS) : enrol_any(run);
    dial(run->parties[0], run->parties[1]);
    come_to_rest(run);
    bool is_up = check_pair(run, run->parties[0], run->parties[1]);
    REQUIRE(&run->medium, is_up || has_given_up(run->parties[1]), "the first call failed");
    return is_up;
}

void transfers_play(struct rig *rig, uint64_t seed, bool is_traced, struct tally *tally)
{
    struct run *run = calloc(1, sizeof *run);
    struct medium *medium = &run->medium;
    medium_init(medium, rig, seed);
    medium->is_traced = is_traced;
    medium->has_only_acceptable_offers = true;
    medium->tap = check_floor;
    run->tally = tally;
    run->observer = (struct observer){.decided = on_decided, .trying = on_trying, .owner = run};
    rig->border->router.observer = &run->observer;

    bool is_up = make_first_call(run);
    for (unsigned i = 0; is_up && i < MOST_TRANSFERS; i++)
        is_up = transfer(run);
    hang_up(run, run->parties[medium_pick(medium, 2)]);
    rig_wait(rig, SECONDS(70));
    check_nothing_is_left(run);

    for (size_t i = 0; i < medium->station_count; i++)
        station_destroy(medium->stations[i]);
    rig->border->router.observer = NULL;
    free(run);
}
