/* Tells systemd how the daemon is, as sd_notify(3) describes. With no NOTIFY_SOCKET it does
 * nothing. */
#ifndef LIMEN_OPS_SUPERVISOR_H
#define LIMEN_OPS_SUPERVISOR_H

#include "base/runtime.h"

/* Lives inside the daemon. Zeroed, it is closed. */
struct supervisor {
    struct runtime *runtime;
    int fd;
    millis heartbeat;
    struct timer timer;
};

void supervisor_open(struct supervisor *supervisor, struct runtime *runtime);
void supervisor_close(struct supervisor *supervisor);

/* "READY=1", for one. */
void supervisor_tell(const struct supervisor *supervisor, const char *state);

#endif
