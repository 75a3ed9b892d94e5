/* The calls that each peer and user has, and how fast they come. All are counted, so that a cap
 * which a reload brings in is right from the start. */
#ifndef LIMEN_ROUTE_QUOTA_H
#define LIMEN_ROUTE_QUOTA_H

#include "base/runtime.h"
#include "base/table.h"
#include "site/link.h"

struct quotas {
    struct runtime *runtime;
    struct table meters;
};

/* One party's count. */
struct meter;

MUST_CHECK bool quotas_init(struct quotas *quotas, struct runtime *runtime);
void quotas_destroy(struct quotas *quotas);

/* Whether one more call with this party would be within its caps. */
bool quota_has_room(struct quotas *quotas, const struct site *site, const struct link *link);

/* Counts a call, until quota_release(). NULL for a stranger or without memory, which that accepts.
 */
struct meter *quota_take(struct quotas *quotas, const struct site *site, const struct link *link);
size_t quota_calls_of(const struct quotas *quotas, const struct party *party);
void quota_release(struct meter *meter);

/* A call that is restored counts again, but not against the rate. */
void quota_save(struct buf *out, const struct meter *meter);
struct meter *quota_restore(struct quotas *quotas, struct str *rest);

#endif
