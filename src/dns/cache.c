#include "dns/cache.h"

#include <stdlib.h>

enum {
    MOST_ENTRIES = 10000,
    SHORTEST_TTL = 1,
    LONGEST_TTL = 3600,
    ABSENCE_TTL = 30,
    FAILURE_TTL = 5,
    KEPT_AFTER_EXPIRY = 3600, /* to be used again if the servers fail (RFC 8767) */
};

struct entry {
    struct table_node node;
    struct dns_cache *cache;
    struct dns_question question;
    bool is_asking;
    bool was_answered;
    bool is_stale; /* the servers have failed since, so nobody waits for the next try */
    struct list waiters;
    struct dns_answer answer;
    struct dns_record *records; /* the answer's */
    millis expires;
    struct timer eviction;
    char name[];
};

static void destroy(struct table_node *node)
{
    struct entry *entry = CONTAINER_OF(node, struct entry, node);
    table_remove(&entry->cache->entries, node);
    timer_stop(&entry->eviction);
    free(entry->records);
    free(entry);
}

static void on_eviction(struct timer *timer)
{
    destroy(&CONTAINER_OF(timer, struct entry, eviction)->node);
}

/* Returns how many seconds it is good for. */
static uint32_t store(struct entry *entry, const struct dns_answer *answer)
{
    size_t size = answer->count * sizeof(struct dns_record);
    struct dns_record *records = size > 0 ? malloc(size) : NULL;
    if (answer->has_failed || (size > 0 && !records)) {
        free(records);
        entry->is_stale = entry->was_answered;
        return FAILURE_TTL;
    }

    entry->was_answered = true;
    entry->is_stale = false;
    free(entry->records);
    entry->records = records ? memcpy(records, answer->records, size) : NULL;
    entry->answer = (struct dns_answer){.count = answer->count, .records = records};
    if (answer->count == 0)
        return ABSENCE_TTL;
    return answer->ttl < SHORTEST_TTL  ? SHORTEST_TTL
           : answer->ttl > LONGEST_TTL ? LONGEST_TTL
                                       : answer->ttl;
}

static void on_answer(struct dns_question *question, const struct dns_answer *answer)
{
    struct entry *entry = CONTAINER_OF(question, struct entry, question);
    struct timers *timers = &entry->cache->runtime->timers;
    millis life = SECONDS(store(entry, answer));
    entry->is_asking = false;
    if (answer->has_failed && !entry->cache->is_closing)
        RUNTIME_TROUBLE(entry->cache->runtime, TROUBLE_DNS, entry->name);
    entry->expires = timers->now + life;
    timer_start(timers, &entry->eviction,
                life + SECONDS(entry->records ? KEPT_AFTER_EXPIRY : ABSENCE_TTL), on_eviction);

    for (struct list *node; (node = list_pop(&entry->waiters));) {
        struct dns_waiter *waiter = CONTAINER_OF(node, struct dns_waiter, node);
        waiter->wake(waiter);
    }
}

static struct entry *find_or_add(struct dns_cache *cache, enum dns_type type, struct str name)
{
    uint64_t key = HASH(cache->runtime->hasher, HASH_BYTES(type), name);
    struct table_node *node = table_find(&cache->entries, key);
    if (node)
        return CONTAINER_OF(node, struct entry, node);

    struct entry *entry =
        cache->entries.count < MOST_ENTRIES ? calloc(1, sizeof *entry + name.len + 1) : NULL;
    if (!entry)
        return NULL;
    memcpy(entry->name, name.ptr, name.len);
    entry->cache = cache;
    entry->question = (struct dns_question){type, entry->name, on_answer};
    entry->expires = INT64_MIN;
    list_init(&entry->waiters);
    table_add(&cache->entries, &entry->node, key);
    return entry;
}

const struct dns_answer *dns_cache_get(struct dns_cache *cache, enum dns_type type, struct str name,
                                       struct dns_waiter *waiter)
{
    static const struct dns_answer nothing = {0};
    BUF_LOCAL(lower, DNS_NAME_SIZE);
    buf_put_lower(&lower, name);
    struct entry *entry = lower.len > 0 ? find_or_add(cache, type, buf_str(&lower)) : NULL;
    if (!entry)
        return &nothing;

    if (entry->expires <= waiter->since && !entry->is_asking) {
        entry->is_asking = true;
        timer_stop(&entry->eviction);
        cache->source->ask(cache->source, &entry->question);
    }
    if (entry->expires > waiter->since || entry->is_stale) {
        waiter->expires = entry->expires < waiter->expires ? entry->expires : waiter->expires;
        return &entry->answer;
    }
    if (!list_is_linked(&waiter->node))
        list_append(&entry->waiters, &waiter->node);
    return NULL;
}

bool dns_cache_init(struct dns_cache *cache, struct runtime *runtime, struct dns_source *source)
{
    *cache = (struct dns_cache){.runtime = runtime, .source = source};
    return table_init(&cache->entries);
}

void dns_cache_destroy(struct dns_cache *cache)
{
    cache->is_closing = true;
    if (cache->source)
        cache->source->give_up(cache->source);
    table_destroy(&cache->entries, destroy);
}
