/* What everything on the signalling loop shares: time, chance, hashing and the log. The daemon and
 * each test make their own. */
#ifndef LIMEN_BASE_RUNTIME_H
#define LIMEN_BASE_RUNTIME_H

#include "base/hash.h"
#include "base/log.h"
#include "base/random.h"
#include "base/timer.h"
#include "base/troubles.h"

struct runtime {
    struct timers timers;
    millis wall_clock;   /* since 1970; it may step, so it dates records and times nothing */
    millis clock_offset; /* of that from the steady one */
    millis first_woken;  /* when the clocks were first read since this was set to 0 */
    struct random random;
    struct hasher *hasher;
    struct log *log; /* borrowed; may be NULL */
    struct troubles troubles;
    uint64_t serial_tick; /* of the latest serial number */

    /* Is told when the wall clock has jumped, and by how much; may be NULL. */
    void (*on_clock_step)(void *owner, millis step);
    void *owner;
};

/* Both clocks start at the system's. */
struct runtime *runtime_new(struct log *log);
void runtime_free(struct runtime *runtime);

/* Sets both clocks from the system's. Whatever wakes the loop calls this first. */
void runtime_read_clocks(struct runtime *runtime);

/* A number that rises with time, and that no other process or machine is likely to give out. */
uint64_t runtime_serial(struct runtime *runtime);

/* From now on ours are higher than this one, whatever the clock of its maker said. */
void runtime_witness_serial(struct runtime *runtime, uint64_t serial);

/* Counts it. `subject` is worked out only if there is to be a line in the log. */
#define RUNTIME_TROUBLE(runtime, trouble, subject)                              \
    (troubles_count(&(runtime)->troubles, trouble, (runtime)->timers.now)       \
         ? troubles_log(&(runtime)->troubles, (runtime)->log, trouble, subject) \
         : (void)0)

/* Counts it. True if the caller may write its line. */
static inline bool runtime_may_log(struct runtime *runtime, enum trouble trouble)
{
    return troubles_allow_line(&runtime->troubles, runtime->log, trouble, runtime->timers.now);
}

static inline int64_t runtime_unix_time(const struct runtime *runtime)
{
    return runtime->wall_clock / SECONDS(1);
}

#endif
