#include "base/table.h"

#include <stdlib.h>

enum {
    INITIAL_BUCKETS = 256
};

static struct table_node **bucket_for(const struct table *table, uint64_t key)
{
    return &table->buckets[key & (table->bucket_count - 1)];
}

static void push(struct table *table, struct table_node *node)
{
    struct table_node **bucket = bucket_for(table, node->key);
    node->next = *bucket;
    *bucket = node;
}

/* Without memory the table keeps its size, and its chains get longer. */
static void resize(struct table *table, size_t bucket_count)
{
    struct table old = *table;
    struct table_node **buckets = calloc(bucket_count, sizeof(struct table_node *));
    if (!buckets)
        return;
    table->buckets = buckets;
    table->bucket_count = bucket_count;
    for (size_t i = 0; i < old.bucket_count; i++) {
        for (struct table_node *node = old.buckets[i], *next; node; node = next) {
            next = node->next;
            push(table, node);
        }
    }
    free(old.buckets);
}

bool table_init(struct table *table)
{
    struct table_node **buckets = calloc(INITIAL_BUCKETS, sizeof(struct table_node *));
    *table = (struct table){.buckets = buckets, .bucket_count = buckets ? INITIAL_BUCKETS : 0};
    return buckets != NULL;
}

void table_drain(struct table *table, void (*release)(struct table_node *))
{
    for (size_t i = 0; i < table->bucket_count; i++) {
        while (table->buckets[i]) {
            struct table_node *node = table->buckets[i];
            table_remove(table, node);
            release(node);
        }
    }
}

void table_destroy(struct table *table, void (*release)(struct table_node *))
{
    if (release)
        table_drain(table, release);
    free(table->buckets);
    *table = (struct table){0};
}

void table_reserve(struct table *table, size_t count)
{
    size_t bucket_count = table->bucket_count;
    while (bucket_count < count && bucket_count < SIZE_MAX / 2)
        bucket_count *= 2;
    if (bucket_count > table->bucket_count)
        resize(table, bucket_count);
}

void table_add(struct table *table, struct table_node *node, uint64_t key)
{
    if (table->count >= table->bucket_count)
        resize(table, table->bucket_count * 2);
    node->key = key;
    push(table, node);
    table->count++;
}

void table_remove(struct table *table, struct table_node *node)
{
    for (struct table_node **link = bucket_for(table, node->key); *link; link = &(*link)->next) {
        if (*link == node) {
            *link = node->next;
            table->count--;
            return;
        }
    }
}

static struct table_node *first_with_key(struct table_node *node, uint64_t key)
{
    while (node && node->key != key)
        node = node->next;
    return node;
}

struct table_node *table_find(const struct table *table, uint64_t key)
{
    return first_with_key(*bucket_for(table, key), key);
}

struct table_node *table_find_next(const struct table_node *node)
{
    return first_with_key(node->next, node->key);
}

struct table_node *table_next(const struct table *table, const struct table_node *node)
{
    if (node && node->next)
        return node->next;
    struct table_node **bucket = node ? bucket_for(table, node->key) + 1 : table->buckets;
    while (bucket < table->buckets + table->bucket_count && !*bucket)
        bucket++;
    return bucket < table->buckets + table->bucket_count ? *bucket : NULL;
}
