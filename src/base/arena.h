/* Many small allocations that are freed together. */
#ifndef LIMEN_BASE_ARENA_H
#define LIMEN_BASE_ARENA_H

#include "base/str.h"

/* Empty when zeroed. */
struct arena {
    struct arena_block *blocks;
};

/* Zeroed room for `count` items, or NULL without memory. */
void *arena_alloc(struct arena *arena, size_t count, size_t size);

/* A terminated copy, or NULL without memory. */
char *arena_copy(struct arena *arena, struct str text);

/* Frees everything, and leaves the arena empty. */
void arena_clear(struct arena *arena);

#endif
