/* A call that the border transfers up to three times, among stations on TLS and on UDP. */
#ifndef LIMEN_TESTS_SIM_TRANSFERS_H
#define LIMEN_TESTS_SIM_TRANSFERS_H

#include "station.h"

/* Each must happen in some runs, or the checks would pass for want of anything to find. */
enum event {
    EVENT_GRANT,
    EVENT_REFUSAL,
    EVENT_LATER_REFUSAL, /* in a call that has been transferred before */
    EVENT_BLIND,
    EVENT_ATTENDED,
    EVENT_ATTENDED_RINGING,
    EVENT_TRANSFEROR_LEFT, /* while the target rang */
    EVENT_TARGET_REFUSED,
    EVENT_GLARE, /* the target refused a re-INVITE with 491 */
    EVENT_THIRD_TRANSFER,
    EVENT_COUNT,
};

struct tally {
    size_t of[EVENT_COUNT];
};

struct rig *transfers_rig(const char *media);
void transfers_play(struct rig *rig, uint64_t seed, bool is_traced, struct tally *tally);

#endif
