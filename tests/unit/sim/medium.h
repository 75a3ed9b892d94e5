/* The network between the border and two stations that loses, repeats, delays and so reorders.
 * Everything in a run follows from its seed. */
#ifndef LIMEN_TESTS_SIM_MEDIUM_H
#define LIMEN_TESTS_SIM_MEDIUM_H

#include "../rig.h"

struct station;

struct medium {
    struct rig *rig;
    uint64_t seed;
    bool is_traced;
    struct station *caller;
    struct station *callee;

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

void medium_send_to_border(struct medium *medium, struct station *from, struct str bytes);

/* Fails the test, with the seed. */
#define REQUIRE(medium, condition, what) medium_require(medium, (condition) ? NULL : (what))
void medium_require(const struct medium *medium, const char *broken);

#endif
