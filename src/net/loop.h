/* The signalling loop: libevent for descriptors, and the runtime's wheel for timers. */
#ifndef LIMEN_NET_LOOP_H
#define LIMEN_NET_LOOP_H

#include <event2/event.h>

#include "base/runtime.h"
#include "net/strain.h"

struct loop {
    struct event_base *base;
    struct runtime *runtime; /* borrowed */
    struct event *alarm;
    millis alarm_due; /* 0 unless it is set */
    struct strain strain;
    bool is_overloaded; /* its last turns took so long that all who wait are late */
    bool is_stopping;   /* set it to make loop_run() return */
};

struct loop *loop_new(struct runtime *runtime);
void loop_free(struct loop *loop);

/* False if libevent failed. */
MUST_CHECK bool loop_run(struct loop *loop);

/* Calls back on every EV_READ of a descriptor or EV_SIGNAL of a signal, until loop_unwatch(). */
struct event *loop_watch(struct loop *loop, int source, short what, event_callback_fn callback,
                         void *argument);

/* Safe on NULL. */
void loop_unwatch(struct event *watch);

#endif
