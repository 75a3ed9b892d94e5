#include "net/census.h"

#include <stdlib.h>
#include <sys/resource.h>

struct source {
    struct table_node node;
    size_t count;
};

bool census_init(struct census *census, struct runtime *runtime)
{
    struct rlimit files;
    *census = (struct census){.runtime = runtime, .most = SIZE_MAX};
    if (getrlimit(RLIMIT_NOFILE, &files) == 0)
        census->most = files.rlim_cur - files.rlim_cur / 4;
    list_init(&census->unproven);
    return table_init(&census->sources);
}

void census_destroy(struct census *census)
{
    table_destroy(&census->sources, NULL);
}

static uint64_t key_of(const struct census *census, const struct flow *flow)
{
    return HASH(census->runtime->hasher, addr_subscriber(&flow->remote));
}

static struct source *find(const struct census *census, uint64_t key)
{
    struct table_node *node = table_find(&census->sources, key);
    return node ? CONTAINER_OF(node, struct source, node) : NULL;
}

bool census_source_is_full(const struct census *census, const struct flow *flow)
{
    const struct source *source = find(census, key_of(census, flow));
    return source && source->count >= flow->listener->limits.connections_per_source;
}

bool census_is_full(const struct census *census, const struct flow *flow)
{
    return census->count >= flow->listener->limits.connections || census->count >= census->most;
}

bool census_add(struct census *census, struct census_entry *entry, const struct flow *flow)
{
    uint64_t key = key_of(census, flow);
    entry->source = find(census, key);
    if (!entry->source && (entry->source = calloc(1, sizeof *entry->source)))
        table_add(&census->sources, &entry->source->node, key);
    if (!entry->source)
        return false;
    entry->source->count++;
    census->count++;
    list_append(&census->unproven, &entry->node);
    return true;
}

void census_remove(struct census *census, struct census_entry *entry)
{
    if (!entry->source)
        return;
    if (--entry->source->count == 0) {
        table_remove(&census->sources, &entry->source->node);
        free(entry->source);
    }
    census->count--;
    list_remove(&entry->node);
    entry->source = NULL;
}

struct census_entry *census_oldest_unproven(const struct census *census)
{
    return list_is_empty(&census->unproven)
               ? NULL
               : CONTAINER_OF(census->unproven.next, struct census_entry, node);
}
