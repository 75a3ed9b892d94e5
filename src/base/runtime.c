#include "base/runtime.h"

#include <stdlib.h>
#include <time.h>

#define SMALLEST_STEP SECONDS(2)

/* 63 bits, until the year 2109. */
enum {
    SERIALS_PER_MILLI = 16,
    SERIAL_RANDOM_BITS = 17
};

static millis read_clock(clockid_t clock)
{
    struct timespec now;
    if (clock_gettime(clock, &now) != 0)
        abort(); /* POSIX requires both clocks that we read */
    return SECONDS(now.tv_sec) + now.tv_nsec / 1000000;
}

struct runtime *runtime_new(struct log *log)
{
    struct runtime *runtime = calloc(1, sizeof *runtime);
    if (!runtime)
        return NULL;
    timers_init(&runtime->timers, read_clock(CLOCK_MONOTONIC));
    runtime->wall_clock = read_clock(CLOCK_REALTIME);
    runtime->clock_offset = runtime->wall_clock - runtime->timers.now;
    runtime->log = log;
    runtime->hasher = hasher_new();
    if (!runtime->hasher) {
        free(runtime);
        return NULL;
    }
    return runtime;
}

void runtime_free(struct runtime *runtime)
{
    if (!runtime)
        return;
    hasher_free(runtime->hasher);
    free(runtime);
}

/* The steady clock is read on both sides, so that being put aside in between is taken for no step.
 */
void runtime_read_clocks(struct runtime *runtime)
{
    millis before = read_clock(CLOCK_MONOTONIC);
    runtime->wall_clock = read_clock(CLOCK_REALTIME);
    timers_set_time(&runtime->timers, before);
    runtime->first_woken = runtime->first_woken ? runtime->first_woken : before;

    millis step = runtime->wall_clock - before - runtime->clock_offset;
    bool is_large = llabs(step) >= SMALLEST_STEP;
    if (is_large && read_clock(CLOCK_MONOTONIC) - before > SMALLEST_STEP / 4)
        return;
    runtime->clock_offset += step;
    if (!is_large)
        return;
    log_warning(runtime->log, "the clock has stepped by %+lld seconds",
                (long long)(step / SECONDS(1)));
    if (runtime->on_clock_step)
        runtime->on_clock_step(runtime->owner, step);
}

uint64_t runtime_serial(struct runtime *runtime)
{
    uint64_t tick = (uint64_t)runtime->wall_clock * SERIALS_PER_MILLI;
    runtime->serial_tick = tick > runtime->serial_tick ? tick : runtime->serial_tick + 1;
    return runtime->serial_tick << SERIAL_RANDOM_BITS |
           random_below(&runtime->random, 1U << SERIAL_RANDOM_BITS);
}

void runtime_witness_serial(struct runtime *runtime, uint64_t serial)
{
    if (serial >> SERIAL_RANDOM_BITS > runtime->serial_tick)
        runtime->serial_tick = serial >> SERIAL_RANDOM_BITS;
}
