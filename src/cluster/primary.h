/* The connection to whichever Redis the Sentinels name as their primary. Every call blocks. Nothing
 * else knows hiredis. */
#ifndef LIMEN_CLUSTER_PRIMARY_H
#define LIMEN_CLUSTER_PRIMARY_H

#include "cluster/round.h"
#include "site/site.h"

struct primary;

/* It copies the settings. NULL without memory. */
struct primary *primary_new(const struct cluster_settings *settings);
void primary_free(struct primary *primary);

/* Gives each query its answer. After a failure the next round starts on a new connection. */
MUST_CHECK bool primary_run(struct primary *primary, struct round *round, struct error *error);

/* That of the latest connection. */
struct addr primary_address(const struct primary *primary);

#endif
