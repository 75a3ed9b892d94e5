/* The `decisions` view, and the same account of a decision for `limen explain`. */
#ifndef LIMEN_ROUTE_RECORD_H
#define LIMEN_ROUTE_RECORD_H

#include "base/json.h"
#include "route/router.h"

/* An object with the view's columns. `tried` has at most `most_rules`. NULL without memory. */
json_t *record_describe(const struct router *router, const struct question *question,
                        const struct ruling *ruling, size_t most_rules);

/* Queues the row; false if it cannot. A downgrade is logged as well, so that it is on record even
 * if the process dies before the database can be written. */
MUST_CHECK bool record_decision(struct router *router, const struct question *question,
                                const struct ruling *ruling);

/* The recorded decisions of one call, in order, as an array of such objects; or NULL. */
json_t *record_read(struct database *database, const char *call_id, struct error *error);

#endif
