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

    /* Is told of each update that is stored, unless that is a copy; may be NULL. */
    void (*on_change)(void *watcher, struct str aor, const struct list *before,
                      const struct list *after);
    void *watcher;
};

enum update_outcome {
    UPDATE_STORED,
    UPDATE_DECLINED, /* by its own edit() */
    UPDATE_FAILED,
};

/* Lives inside its owner until done() is called. Updates of one address take turns. */
struct location_update {
    struct list node;
    bool is_copy; /* of another node's */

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

/* For a walk that pauses: visits a few addresses, and moves the cursor on from 0. False at the end.
 */
bool location_walk(const struct location *location, size_t *cursor,
                   void (*visit)(void *owner, struct str aor, const struct binding *binding),
                   void *owner);

/* The wall clock has stepped. Each binding keeps the time that it had left. */
void location_shift(struct location *location, int64_t seconds);

/* done() may be called before this returns. */
void location_update(struct location *location, const struct aor *aor,
                     struct location_update *update);

#endif
