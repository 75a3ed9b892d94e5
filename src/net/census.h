/* Counts the connections that others have made to us, in all and by source. */
#ifndef LIMEN_NET_CENSUS_H
#define LIMEN_NET_CENSUS_H

#include "base/runtime.h"
#include "base/table.h"
#include "net/flow.h"

struct census {
    struct runtime *runtime;
    struct table sources;
    size_t count;
    size_t most;          /* that leaves descriptors for everything else */
    struct list unproven; /* the oldest first */
};

/* Lives inside its connection. Zeroed, it is not counted. */
struct census_entry {
    struct list node;
    struct source *source;
};

MUST_CHECK bool census_init(struct census *census, struct runtime *runtime);
void census_destroy(struct census *census);

bool census_source_is_full(const struct census *census, const struct flow *flow);
bool census_is_full(const struct census *census, const struct flow *flow);

/* False without memory. */
MUST_CHECK bool census_add(struct census *census, struct census_entry *entry,
                           const struct flow *flow);
void census_remove(struct census *census, struct census_entry *entry);

/* Someone we serve has used it, so it is never closed to make room. */
static inline void census_prove(struct census_entry *entry)
{
    list_remove(&entry->node);
}

static inline bool census_is_unproven(const struct census_entry *entry)
{
    return list_is_linked(&entry->node);
}

/* NULL if all have proved themselves. */
struct census_entry *census_oldest_unproven(const struct census *census);

#endif
