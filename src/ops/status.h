/* How the daemon is, for `limen status`, `peers` and `bans`, and for the metrics. limen(8) has the
 * members. Each is NULL without memory. */
#ifndef LIMEN_OPS_STATUS_H
#define LIMEN_OPS_STATUS_H

#include "base/json.h"
#include "ops/running.h"

json_t *status_describe(const struct running *running);
json_t *status_of_peers(const struct border *border);
json_t *status_of_bans(const struct border *border);

/* This walks the allocator's free lists, so it is not for each scrape. */
bool status_add_allocated(json_t *status);

#endif
