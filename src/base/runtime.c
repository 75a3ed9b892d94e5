#include "base/runtime.h"

#include <stdlib.h>
#include <time.h>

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

void runtime_read_clocks(struct runtime *runtime)
{
    runtime->wall_clock = read_clock(CLOCK_REALTIME);
    timers_set_time(&runtime->timers, read_clock(CLOCK_MONOTONIC));
}
