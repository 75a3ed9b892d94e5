/* Answers for as long as they last, and one question at a time for each that is missing. */
#ifndef LIMEN_DNS_CACHE_H
#define LIMEN_DNS_CACHE_H

#include "base/runtime.h"
#include "base/table.h"
#include "dns/source.h"

struct dns_cache {
    struct runtime *runtime;
    struct dns_source *source; /* borrowed */
    struct table entries;
    bool is_closing;
};

/* Lives inside whoever wants answers, who calls dns_waiter_stop() before going away. */
struct dns_waiter {
    struct list node;
    void (*wake)(struct dns_waiter *waiter); /* an answer has come: try again */
    millis since; /* an answer that was good then still counts, so that a chain of them completes */
    millis expires; /* the first of the answers that it was given */
};

static inline void dns_waiter_stop(struct dns_waiter *waiter)
{
    list_remove(&waiter->node);
}

MUST_CHECK bool dns_cache_init(struct dns_cache *cache, struct runtime *runtime,
                               struct dns_source *source);

/* Nobody may still be waiting. */
void dns_cache_destroy(struct dns_cache *cache);

/* The answer, valid until the loop next turns. Or NULL: it has been asked for, and the waiter will
 * be woken. */
const struct dns_answer *dns_cache_get(struct dns_cache *cache, enum dns_type type, struct str name,
                                       struct dns_waiter *waiter);

#endif
