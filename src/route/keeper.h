/* Keeps copies of established calls and subscriptions, behind the signalling path: one in the
 * secrets file, and in a cluster one in Redis. Each copy goes at its own pace, and what changes
 * several times meanwhile is written once. */
#ifndef LIMEN_ROUTE_KEEPER_H
#define LIMEN_ROUTE_KEEPER_H

#include "base/buf.h"
#include "base/runtime.h"
#include "base/table.h"
#include "store/store.h"

struct router;

enum {
    KEEPSAKE_LARGEST = 1 << 18
};

enum copy {
    COPY_ON_DISK,
    COPY_IN_CLUSTER,
    COPY_COUNT
};

/* Both of these may give the keepsake another owner. */
struct keepsake_ops {
    /* False if it cannot be written just now. */
    bool (*write)(void *owner, struct buf *out);

    /* The owner goes away, with no word to its parties and no record. */
    void (*vanish)(void *owner);
};

/* One call or subscription. The keeper owns it. It is either live, with an owner; or parked, as
 * bytes; or over, until its copies are gone. */
struct keepsake {
    struct table_node node; /* the key is its id, a serial number */
    struct list backlog[COPY_COUNT];
    struct keeper *keeper;
    const struct keepsake_ops *ops; /* NULL unless it is live */
    void *owner;
    struct str parked; /* owned */
    uint32_t home;     /* as a link has it */
    bool has_copy[COPY_COUNT];
};

struct backlog {
    struct list stale;
    struct list writing;
    bool is_in_use;

    /* Whether it has room for those of a home just now; NULL if it always has. Others are passed
     * over. */
    bool (*takes)(void *owner, uint32_t home);
    void *owner;
};

struct keeper {
    struct router *router;
    struct table all; /* but those that are over */
    struct backlog backlogs[COPY_COUNT];
    struct timer timer;
    size_t batch;
    bool is_writing;
    uint64_t newest_at_start; /* the highest id that the disk knew of, saved or on record */

    /* Gives a parked one an owner, or ends it. */
    void (*revive)(void *owner, struct keepsake *keepsake, struct str bytes, const char *hindrance);
    void *owner;
};

MUST_CHECK bool keeper_init(struct keeper *keeper, struct router *router);

/* Parks what the secrets file has, unless the call has its record already. */
MUST_CHECK bool keeper_load(struct keeper *keeper, struct error *error);

/* Blocks until the disk has what is stale. Then every owner vanishes. */
void keeper_destroy(struct keeper *keeper);

/* NULL if nothing is kept, or without memory. The next three accept that. */
struct keepsake *keeper_add(struct keeper *keeper, uint32_t home);
void keepsake_adopt(struct keepsake *keepsake, const struct keepsake_ops *ops, void *owner);
void keepsake_touch(struct keepsake *keepsake);
void keepsake_end(struct keepsake *keepsake);

/* For the call's record: 0 unless it has been written anywhere. */
uint64_t keepsake_saved_as(const struct keepsake *keepsake);

struct keepsake *keeper_find(const struct keeper *keeper, uint64_t id);

/* A parked one from the cluster, which is yet to be written to disk. NULL without memory. */
struct keepsake *keeper_take_in(struct keeper *keeper, uint64_t id, uint32_t home,
                                struct str bytes);

/* Each of these does nothing to one that is in that state already. With a hindrance it is
 * revived only to be ended, for that reason. */
void keepsake_park(struct keepsake *keepsake);
void keepsake_revive(struct keepsake *keepsake, const char *hindrance);

/* It is another node's now. It vanishes, and the cluster's copy stays. */
void keepsake_disown(struct keepsake *keepsake);

/* That copy may be missing or wrong. */
void keepsake_doubt(struct keepsake *keepsake, enum copy copy);

/* Visits those of one home, or with 0 all. The visitor may end the one that it is given. */
void keeper_visit(struct keeper *keeper, uint32_t home, void (*visit)(struct keepsake *, void *),
                  void *argument);

/* The next whose copy is stale, or NULL. `out` stays empty if the copy is to be removed. */
const struct keepsake *keeper_next_stale(struct keeper *keeper, enum copy copy, struct buf *out);

/* What has come of all that keeper_next_stale() has given since. */
void keeper_confirm(struct keeper *keeper, enum copy copy, bool is_written);

#endif
