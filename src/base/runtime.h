/* What everything on the signalling loop shares: time, chance, hashing and the log. The daemon and
 * each test make their own. */
#ifndef LIMEN_BASE_RUNTIME_H
#define LIMEN_BASE_RUNTIME_H

#include "base/hash.h"
#include "base/log.h"
#include "base/random.h"
#include "base/timer.h"

struct runtime {
    struct timers timers;
    millis wall_clock; /* since 1970; it may step, so it dates records and times nothing */
    struct random random;
    struct hasher *hasher;
    struct log *log; /* borrowed; may be NULL */
};

/* Both clocks start at the system's. */
struct runtime *runtime_new(struct log *log);
void runtime_free(struct runtime *runtime);

/* Sets both clocks from the system's. Whatever wakes the loop calls this first. */
void runtime_read_clocks(struct runtime *runtime);

static inline int64_t runtime_unix_time(const struct runtime *runtime)
{
    return runtime->wall_clock / SECONDS(1);
}

#endif
