/* A thread that serves the sockets of some channels. */
#ifndef LIMEN_MEDIA_WORKER_H
#define LIMEN_MEDIA_WORKER_H

#include "media/channel.h"

struct worker;

/* NULL with errno set. */
struct worker *worker_start(void);
void worker_stop(struct worker *worker);

/* Until the inlet's socket is closed. */
MUST_CHECK bool worker_watch(struct worker *worker, struct inlet *inlet);

#endif
