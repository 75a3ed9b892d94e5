/* The network between the border and the stations. It delays, and over UDP it loses, repeats and
 * reorders too. Everything in a run follows from its seed. */
#ifndef LIMEN_TESTS_SIM_MEDIUM_H
#define LIMEN_TESTS_SIM_MEDIUM_H

#include "../rig.h"

struct station;

enum {
    MOST_STATIONS = 8
};

struct medium {
    struct rig *rig;
    uint64_t seed;
    bool is_traced;
    bool has_only_acceptable_offers;
    struct station *stations[MOST_STATIONS];
    size_t station_count;

    /* If set, it sees what the border sends, even what is then lost. */
    void (*tap)(struct medium *medium, struct station *to, struct str bytes);

    unsigned losses_left; /* few enough that no transaction times out */
    unsigned loss_percent;
    unsigned repeat_percent;
    unsigned longest_delay;
    size_t in_flight;
};

/* Seeds the rig's random numbers, and takes over its wire. */
void medium_init(struct medium *medium, struct rig *rig, uint64_t seed);

unsigned medium_pick(const struct medium *medium, unsigned choices);
bool medium_chance(const struct medium *medium, unsigned percent);

/* Fails the test if nobody is there. */
struct station *medium_station_at(const struct medium *medium, const struct flow *flow);

void medium_send_to_border(struct medium *medium, struct station *from, struct str bytes);

/* Fails the test, with the seed. */
#define REQUIRE(medium, condition, what) medium_require(medium, (condition) ? NULL : (what))
void medium_require(const struct medium *medium, const char *broken);

#endif
