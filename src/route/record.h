/* The `decisions` view. */
#ifndef LIMEN_ROUTE_RECORD_H
#define LIMEN_ROUTE_RECORD_H

#include "route/router.h"

/* Queues the row. A downgrade is logged as well, so that it is on record even if the disk is full.
 */
void record_decision(struct router *router, const struct question *question,
                     const struct ruling *ruling);

#endif
