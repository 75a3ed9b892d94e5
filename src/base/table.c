#include "base/table.h"

#include <stdlib.h>

enum {
    INITIAL_BUCKETS = 256
};

/* Linear hashing: the table grows by one bucket at a time, since to move half a million nodes at
 * once would hold up calls. A bucket that is not in use yet shares that of half a table before. */
static struct table_node **bucket_for(const struct table *table, uint64_t key)
{
    size_t index = key & (table->capacity - 1);
    return &table->buckets[index < table->bucket_count ? index : index - table->capacity / 2];
}

static bool make_room(struct table *table)
{
    if (table->bucket_count < table->capacity)
        return true;
    struct table_node **buckets =
        realloc(table->buckets, 2 * table->capacity * sizeof(struct table_node *));
    if (!buckets)
        return false;
    table->buckets = buckets;
    table->capacity *= 2;
    return true;
}

static void add_bucket(struct table *table)
{
    size_t index = table->bucket_count++;
    struct table_node **moved = &table->buckets[index];
    for (struct table_node **link = &table->buckets[index - table->capacity / 2]; *link;) {
        struct table_node *node = *link;
        if ((node->key & (table->capacity - 1)) == index) {
            *link = node->next;
            *moved = node;
            moved = &node->next;
        } else {
            link = &node->next;
        }
    }
    *moved = NULL;
}

bool table_init(struct table *table)
{
    struct table_node **buckets = calloc(INITIAL_BUCKETS, sizeof(struct table_node *));
    size_t count = buckets ? INITIAL_BUCKETS : 0;
    *table = (struct table){.buckets = buckets, .capacity = count, .bucket_count = count};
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

/* Without memory the table keeps its size, and its chains get longer. */
void table_reserve(struct table *table, size_t count)
{
    while (table->bucket_count < count + count / 2 && make_room(table))
        add_bucket(table);
}

void table_add(struct table *table, struct table_node *node, uint64_t key)
{
    table_reserve(table, ++table->count);
    struct table_node **bucket = bucket_for(table, key);
    node->key = key;
    node->next = *bucket;
    *bucket = node;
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
