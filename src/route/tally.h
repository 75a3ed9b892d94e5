/* Counts the refusals of strangers, who are too many to record one by one: the `refusals` view. */
#ifndef LIMEN_ROUTE_TALLY_H
#define LIMEN_ROUTE_TALLY_H

#include "route/router.h"

void tally_refusal(struct router *router, struct rule *rule);

/* Writes the counts now, as it must before the rules are replaced or freed. */
void tally_flush(struct router *router);

#endif
