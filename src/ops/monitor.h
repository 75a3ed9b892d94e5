/* /metrics and /health over HTTP. */
#ifndef LIMEN_OPS_MONITOR_H
#define LIMEN_OPS_MONITOR_H

#include "ops/running.h"

struct monitor;

/* Binds the site's `metrics` address. `running` must be whole by the time that the loop runs. */
struct monitor *monitor_open(struct loop *loop, const struct site *site,
                             const struct running *running, struct error *error);
void monitor_close(struct monitor *monitor);

#endif
