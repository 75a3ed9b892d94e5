/* Timers on a wheel: starting and stopping take constant time and cannot fail. The wheel reads no
 * clock. Its owner says what time it is, so a test can pass an hour in a moment. */
#ifndef LIMEN_BASE_TIMER_H
#define LIMEN_BASE_TIMER_H

#include <stdint.h>

#include "base/list.h"

/* A duration, or a time on the monotonic clock. */
typedef int64_t millis;

#define SECONDS(count) ((millis)(count)*1000)

enum {
    TIMER_TICK = 10, /* a timer fires up to this many milliseconds late, and never early */
    TIMER_SLOTS = 8192,
};

/* Lives inside its object, which stops it before going away. Zeroed, it is stopped. */
struct timer {
    struct list node;
    millis due;
    void (*fire)(struct timer *);
};

struct timers {
    millis now;
    int64_t next_tick; /* the first that has not been run */
    struct list slots[TIMER_SLOTS];
};

void timers_init(struct timers *timers, millis now);

/* Moves the clock forward, and fires nothing. */
static inline void timers_set_time(struct timers *timers, millis now)
{
    if (now > timers->now)
        timers->now = now;
}

/* Moves the clock forward to `now`, and fires what falls due on the way. */
void timers_advance(struct timers *timers, millis now);

/* How long the owner may sleep before the next timers_advance(); at most about a second. */
millis timers_idle_time(const struct timers *timers);

/* Starts or restarts. */
void timer_start(struct timers *timers, struct timer *timer, millis delay,
                 void (*fire)(struct timer *));

static inline void timer_stop(struct timer *timer)
{
    list_remove(&timer->node);
}

static inline bool timer_is_running(const struct timer *timer)
{
    return list_is_linked(&timer->node);
}

#endif
