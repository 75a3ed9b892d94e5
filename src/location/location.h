/* The location service (RFC 3261 section 10): every address's bindings, in memory. Memory changes
 * only after the disk has, so a call never reaches a binding that a crash would lose. */
#ifndef LIMEN_LOCATION_LOCATION_H
#define LIMEN_LOCATION_LOCATION_H

#include "base/runtime.h"
#include "base/table.h"
#include "location/binding.h"
#include "sip/aor.h"
#include "site/site.h"
#include "store/store.h"

struct location {
    struct runtime *runtime;
    struct store *store; /* borrowed; NULL to keep bindings in memory alone */
    struct table by_aor;
    size_t binding_count;

    /* Called as each binding's keep-alive falls due; may be NULL. */
    void (*keep_alive)(void *owner, const struct binding *binding);
    void *owner;
};

enum update_outcome {
    UPDATE_STORED,
    UPDATE_DECLINED, /* by its own edit() */
    UPDATE_FAILED,
};

/* Lives inside its owner until done() is called. Updates of one address take turns. */
struct location_update {
    struct list node;

    /* Changes a copy of the address's bindings. False to leave them as they are. */
    bool (*edit)(struct location_update *update, struct list *bindings);
    void (*done)(struct location_update *update, enum update_outcome outcome,
                 const struct list *bindings);
};

MUST_CHECK bool location_init(struct location *location, struct runtime *runtime,
                              struct store *store);

/* The store must have settled. */
void location_destroy(struct location *location);

MUST_CHECK bool location_load(struct location *location, const struct site *site,
                              struct error *error);

/* Adds a binding to memory alone. */
MUST_CHECK bool location_restore(struct location *location, const struct aor *aor,
                                 const struct binding *binding);

/* The unexpired bindings, valid until the loop next turns; or NULL for none. */
const struct list *location_find(struct location *location, const struct aor *aor);

/* Whether the address has a binding on a flow that `is_like` this one. */
bool location_knows(struct location *location, const struct aor *aor, const struct flow *flow,
                    bool (*is_like)(const struct flow *, const struct flow *));

/* The wall clock has stepped. Each binding keeps the time that it had left. */
void location_shift(struct location *location, int64_t seconds);

/* done() may be called before this returns. */
void location_update(struct location *location, const struct aor *aor,
                     struct location_update *update);

#endif
