#include "net/loop.h"

#include <stdlib.h>

#include "base/heap.h"

#define LONG_TURN ((millis)250)

static void wake_up(evutil_socket_t fd, short what, void *argument)
{
    (void)fd, (void)what;
    struct loop *loop = argument;
    loop->alarm_due = 0;
}

struct loop *loop_new(struct runtime *runtime)
{
    struct loop *loop = calloc(1, sizeof *loop);
    if (!loop)
        return NULL;
    loop->runtime = runtime;
    loop->base = event_base_new();
    loop->alarm = loop->base ? evtimer_new(loop->base, wake_up, loop) : NULL;
    if (!loop->alarm) {
        loop_free(loop);
        return NULL;
    }
    return loop;
}

void loop_free(struct loop *loop)
{
    if (!loop)
        return;
    loop_unwatch(loop->alarm);
    if (loop->base)
        event_base_free(loop->base);
    free(loop);
}

/* Most turns of a busy loop leave it as it is. */
static bool set_alarm(struct loop *loop)
{
    const struct timers *timers = &loop->runtime->timers;
    millis idle = timers_idle_time(timers);
    if (loop->alarm_due && loop->alarm_due <= timers->now + idle)
        return true;
    loop->alarm_due = timers->now + idle;
    struct timeval timeout = {.tv_sec = idle / 1000, .tv_usec = idle % 1000 * 1000};
    return evtimer_add(loop->alarm, &timeout) == 0;
}

bool loop_run(struct loop *loop)
{
    struct timers *timers = &loop->runtime->timers;
    struct heap heap = heap_open();
    while (!loop->is_stopping) {
        heap_tend(&heap);
        loop->runtime->first_woken = 0;
        if (!set_alarm(loop) || event_base_loop(loop->base, EVLOOP_ONCE) < 0)
            return false;
        runtime_read_clocks(loop->runtime);
        bool was_slow = timers->now - loop->runtime->first_woken > LONG_TURN;
        loop->is_overloaded = strain_is_too_much(&loop->strain, timers->now, was_slow);
        timers_advance(timers, timers->now);
    }
    return true;
}

struct event *loop_watch(struct loop *loop, int source, short what, event_callback_fn callback,
                         void *argument)
{
    struct event *watch =
        event_new(loop->base, source, (short)(what | EV_PERSIST), callback, argument);
    if (watch && event_add(watch, NULL) != 0) {
        event_free(watch);
        return NULL;
    }
    return watch;
}

void loop_unwatch(struct event *watch)
{
    if (watch)
        event_free(watch);
}
