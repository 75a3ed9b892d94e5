/* How the threads beside the signalling loop share the machine with it. */
#ifndef LIMEN_BASE_THREAD_H
#define LIMEN_BASE_THREAD_H

#include <stddef.h>

/* How many one job may have: half the processors that we may use, and from 1 to `most`. */
size_t thread_share(size_t most);

/* From now on this thread yields its processor to any that has calls to serve. */
void thread_give_way(void);

#endif
