/* How the threads beside the signalling loop share the machine with it. */
#ifndef LIMEN_BASE_THREAD_H
#define LIMEN_BASE_THREAD_H

#include "base/error.h"

/* How many one job may have: half the processors that we may use, and from 1 to `most`. */
size_t thread_share(size_t most);

/* From now on this thread, when it wakes, waits for the one that has its processor. */
void thread_never_preempt(void);

/* That, and it gets only a small share of a processor that others want. */
void thread_give_way(void);

/* Work that may fail, for thread_do_both(). */
struct job {
    bool (*run)(void *argument, struct error *error);
    void *argument;
};

/* Side by side, or without a thread to spare one after the other. They must share nothing. If both
 * fail, the error is the first's. */
MUST_CHECK bool thread_do_both(struct job first, struct job second, struct error *error);

#endif
