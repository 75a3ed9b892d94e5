/* Statements that are committed together or not at all, with copies of their values, so that they
 * can wait for the writer's thread. */
#ifndef LIMEN_STORE_CHANGE_H
#define LIMEN_STORE_CHANGE_H

#include "base/arena.h"
#include "base/list.h"
#include "store/database.h"

/* `failure` is NULL once the change is on disk. */
typedef void change_handler(void *owner, const char *failure);

struct change {
    struct list node;
    enum database_kind database;
    struct arena arena;
    struct list statements;
    size_t weight; /* its statements */
    bool is_dispensable;
    bool is_incomplete; /* for want of memory */
    bool is_refused;    /* by the database, and trying again would not help */
    bool is_committed;
    change_handler *on_done;
    void *owner;
};

/* NULL without memory, which the functions that take a change accept. */
struct change *change_new(enum database_kind database);
void change_free(struct change *change);

/* It is refused sooner than others when the database is behind. Returns it. */
struct change *change_dispensable(struct change *change);

void change_add(struct change *change, struct sql sql);

/* Within the caller's transaction, which can go on if this returns true. It does so also for a
 * change that is refused, with `error` set and nothing of that change applied. */
MUST_CHECK bool change_apply(struct change *change, struct database *database, struct error *error);

/* Cheaper, but after any failure the caller's transaction must be rolled back. */
MUST_CHECK bool change_run(struct change *change, struct database *database, struct error *error);

#endif
