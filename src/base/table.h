/* A hash table whose nodes live inside their objects, so that adding cannot fail. It owns none of
 * them. Keys must be unpredictable to strangers: a counter of ours, a random number or a keyed hash
 * (base/hash.h). Several nodes may share a key. */
#ifndef LIMEN_BASE_TABLE_H
#define LIMEN_BASE_TABLE_H

#include <stdbool.h>
#include <stdint.h>

#include "base/util.h"

struct table_node {
    struct table_node *next;
    uint64_t key;
};

struct table {
    struct table_node **buckets;
    size_t capacity;     /* a power of two */
    size_t bucket_count; /* in use: more than half of that */
    size_t count;
};

MUST_CHECK bool table_init(struct table *table);

/* Takes every node out, and hands it to `release`, which adds none. */
void table_drain(struct table *table, void (*release)(struct table_node *));

/* Drains the table unless `release` is NULL, and frees its own memory. Safe on a zeroed table. */
void table_destroy(struct table *table, void (*release)(struct table_node *));

/* Only saves time, when many are about to be added. */
void table_reserve(struct table *table, size_t count);

void table_add(struct table *table, struct table_node *node, uint64_t key);

/* Does nothing to a node that is not in the table. */
void table_remove(struct table *table, struct table_node *node);

struct table_node *table_find(const struct table *table, uint64_t key);

/* Another node with the key of `node`, or NULL. */
struct table_node *table_find_next(const struct table_node *node);

/* The first node for NULL, and NULL after the last. */
struct table_node *table_next(const struct table *table, const struct table_node *node);

/* The body adds and removes none. */
#define TABLE_EACH(node, table)                                      \
    for (struct table_node * (node) = table_next(table, NULL); node; \
         (node) = table_next(table, node))

/* For a walk that pauses while the table changes. Nodes move only to later buckets, so one that
 * goes from 0 to `bucket_count` misses none that stays, though it may meet some twice. */
#define TABLE_EACH_IN_BUCKET(node, table, index) \
    for (struct table_node * (node) = (table)->buckets[index]; node; (node) = (node)->next)

#define TABLE_EACH_WITH_KEY(node, table, key) \
    for (struct table_node * (node) = table_find(table, key); node; (node) = table_find_next(node))

#endif
