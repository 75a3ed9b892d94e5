#include "base/timer.h"

enum {
    LOOK_AHEAD_TICKS = 100
};

static size_t slot_of(int64_t tick)
{
    return (size_t)tick % TIMER_SLOTS;
}

void timers_init(struct timers *timers, millis now)
{
    timers->now = now;
    timers->next_tick = now / TIMER_TICK + 1;
    for (size_t i = 0; i < TIMER_SLOTS; i++)
        list_init(&timers->slots[i]);
}

void timer_start(struct timers *timers, struct timer *timer, millis delay,
                 void (*fire)(struct timer *))
{
    timer_stop(timer);
    timer->due = timers->now + delay;
    timer->fire = fire;

    int64_t tick = (timer->due + TIMER_TICK - 1) / TIMER_TICK;
    if (tick < timers->next_tick)
        tick = timers->next_tick;
    list_append(&timers->slots[slot_of(tick)], &timer->node);
}

/* A slot also holds timers for later turns of the wheel, which go back into it. */
static void run_slot(struct list *slot, millis now)
{
    struct list waiting;
    list_init(&waiting);
    list_move_all(&waiting, slot);

    for (struct list *node; (node = list_pop(&waiting));) {
        struct timer *timer = CONTAINER_OF(node, struct timer, node);
        if (timer->due <= now)
            timer->fire(timer);
        else
            list_append(slot, node);
    }
}

void timers_advance(struct timers *timers, millis now)
{
    while (timers->next_tick * TIMER_TICK <= now) {
        int64_t tick = timers->next_tick++;
        timers_set_time(timers, tick * TIMER_TICK);
        run_slot(&timers->slots[slot_of(tick)], tick * TIMER_TICK);
    }
    timers_set_time(timers, now);
}

millis timers_idle_time(const struct timers *timers)
{
    int64_t tick = timers->next_tick;
    int64_t last = tick + LOOK_AHEAD_TICKS;
    while (tick < last && list_is_empty(&timers->slots[slot_of(tick)]))
        tick++;
    millis left = tick * TIMER_TICK - timers->now;
    return left > 0 ? left : 0;
}
