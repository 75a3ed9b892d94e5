/* Bindings as rows of the database. */
#ifndef LIMEN_LOCATION_ROWS_H
#define LIMEN_LOCATION_ROWS_H

#include "location/binding.h"
#include "sip/aor.h"
#include "site/site.h"
#include "store/change.h"

/* Makes these the only rows of the address. */
struct change *rows_change_replace(const char *aor, const struct list *bindings);

struct change *rows_change_expire(const char *aor, int64_t now);

struct change *rows_change_shift(int64_t seconds);

typedef bool binding_handler(void *owner, const struct aor *aor, const struct binding *binding);

/* Passes on every binding that is still good. It deletes the others: those
 * that have expired, and those whose listener the site no longer has in that zone. */
MUST_CHECK bool rows_load(struct database *database, const struct site *site, int64_t now,
                          binding_handler *on_binding, void *owner, struct error *error);

/* The same, but it deletes nothing. */
MUST_CHECK bool rows_read(struct database *database, const struct site *site, int64_t now,
                          binding_handler *on_binding, void *owner, struct error *error);

#endif
