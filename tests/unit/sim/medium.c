#include "medium.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "station.h"

enum {
    MOST_LOSSES = 5
};

struct parcel {
    struct timer arrival;
    struct medium *medium;
    struct station *station;
    bool is_for_border;
    size_t length;
    char bytes[];
};

/* Takes the place of base/random.c, so that the border's choices follow from the seed too. This is
 * Steele, Lea and Flood's SplitMix64. */
uint64_t random_next(struct random *random)
{
    uint64_t mixed = random->pool[0] += 0x9e3779b97f4a7c15;
    mixed = (mixed ^ mixed >> 30) * 0xbf58476d1ce4e5b9;
    mixed = (mixed ^ mixed >> 27) * 0x94d049bb133111eb;
    return mixed ^ mixed >> 31;
}

unsigned medium_pick(const struct medium *medium, unsigned choices)
{
    return random_below(&medium->rig->runtime->random, choices);
}

bool medium_chance(const struct medium *medium, unsigned percent)
{
    return medium_pick(medium, 100) < percent;
}

void medium_require(const struct medium *medium, const char *broken)
{
    if (!broken)
        return;
    fail_msg("%s; to see this run, set LIMEN_SEED=%" PRIu64, broken, medium->seed);
    abort();
}

static void trace(const struct medium *medium, const struct station *station, const char *verb,
                  struct str bytes)
{
    const struct rig *rig = medium->rig;
    if (medium->is_traced)
        printf("--- %" PRId64 " ms: station %u %s\n%.*s\n", rig->runtime->timers.now - rig->began,
               station_number(station), verb, STR_ARG(bytes));
}

static void arrive(struct timer *timer)
{
    struct parcel *parcel = CONTAINER_OF(timer, struct parcel, arrival);
    struct medium *medium = parcel->medium;
    struct str bytes = {parcel->bytes, parcel->length};
    struct sip_msg msg;
    trace(medium, parcel->station, parcel->is_for_border ? "is heard" : "hears", bytes);
    if (parcel->is_for_border) {
        rig_receive_bytes(medium->rig, &parcel->station->as_the_border_sees, bytes);
    } else {
        REQUIRE(medium, sip_parse(parcel->bytes, parcel->length, &msg), "a malformed message");
        station_receive(parcel->station, &msg);
    }
    medium->in_flight--;
    free(parcel);
}

static millis delay_for(const struct medium *medium, struct station *station, bool is_for_border)
{
    millis now = medium->rig->runtime->timers.now;
    millis delay = medium_pick(medium, medium->longest_delay);
    millis *latest = &station->latest_arrival[is_for_border];
    if (station_has_tls(station) && now + delay <= *latest)
        delay = *latest + 1 - now;
    *latest = now + delay;
    return delay;
}

static void carry(struct medium *medium, struct station *station, bool is_for_border,
                  struct str bytes)
{
    bool is_lossy = !station_has_tls(station);
    if (is_lossy && medium->losses_left > 0 && medium_chance(medium, medium->loss_percent)) {
        medium->losses_left--;
        trace(medium, station, is_for_border ? "is not heard" : "misses", bytes);
        return;
    }
    bool is_repeated = is_lossy && medium_chance(medium, medium->repeat_percent);
    for (int copies = 1 + is_repeated; copies > 0; copies--) {
        struct parcel *parcel = malloc(sizeof *parcel + bytes.len);
        *parcel = (struct parcel){.medium = medium,
                                  .station = station,
                                  .is_for_border = is_for_border,
                                  .length = bytes.len};
        memcpy(parcel->bytes, bytes.ptr, bytes.len);
        timer_start(&medium->rig->runtime->timers, &parcel->arrival,
                    delay_for(medium, station, is_for_border), arrive);
        medium->in_flight++;
    }
}

void medium_send_to_border(struct medium *medium, struct station *from, struct str bytes)
{
    carry(medium, from, true, bytes);
}

struct station *medium_station_at(const struct medium *medium, const struct flow *flow)
{
    for (size_t i = 0; i < medium->station_count; i++)
        if (flow_same_host(flow, &medium->stations[i]->as_the_border_sees))
            return medium->stations[i];
    medium_require(medium, "the border turned to a host that nobody named");
    return NULL;
}

static void on_border_sent(void *owner, const struct flow *flow, struct str bytes)
{
    struct medium *medium = owner;
    struct station *station = medium_station_at(medium, flow);
    REQUIRE(medium, flow_transport(flow) == station->listener.transport, "the wrong transport");
    if (medium->tap)
        medium->tap(medium, station, bytes);
    carry(medium, station, false, bytes);
}

void medium_init(struct medium *medium, struct rig *rig, uint64_t seed)
{
    static const unsigned delays[] = {1, 50, 400, 1200};
    *medium = (struct medium){.rig = rig, .seed = seed, .losses_left = MOST_LOSSES};
    rig->runtime->random.pool[0] = seed;
    rig->began = rig->runtime->timers.now;
    rig->carrier = on_border_sent;
    rig->carrier_owner = medium;
    medium->loss_percent = 5 * medium_pick(medium, 5);
    medium->repeat_percent = 10 * medium_pick(medium, 3);
    medium->longest_delay = delays[medium_pick(medium, COUNT_OF(delays))];
}
