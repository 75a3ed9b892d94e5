/* The daemon's status in Prometheus's text format. */
#ifndef LIMEN_OPS_METRICS_H
#define LIMEN_OPS_METRICS_H

#include <event2/buffer.h>

#include "base/json.h"

/* False without memory. */
MUST_CHECK bool metrics_write(struct evbuffer *out, const json_t *status);

#endif
