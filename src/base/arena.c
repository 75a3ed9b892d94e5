#include "base/arena.h"

#include <stdlib.h>

enum {
    FIRST_BLOCK_UNITS = 24,
    LARGEST_BLOCK_UNITS = 32768
};

struct arena_block {
    struct arena_block *previous;
    size_t used;
    size_t capacity;
    max_align_t units[];
};

static struct arena_block *add_block(struct arena *arena, size_t needed)
{
    size_t capacity = arena->blocks ? arena->blocks->capacity * 2 : FIRST_BLOCK_UNITS;
    if (capacity > LARGEST_BLOCK_UNITS)
        capacity = LARGEST_BLOCK_UNITS;
    if (capacity < needed)
        capacity = needed;

    struct arena_block *block = malloc(sizeof *block + capacity * sizeof(max_align_t));
    if (!block)
        return NULL;
    *block = (struct arena_block){.previous = arena->blocks, .capacity = capacity};
    arena->blocks = block;
    return block;
}

void *arena_alloc(struct arena *arena, size_t count, size_t size)
{
    size_t bytes;
    if (__builtin_mul_overflow(count, size, &bytes) || bytes > SIZE_MAX / 2)
        return NULL;

    size_t needed = (bytes + sizeof(max_align_t) - 1) / sizeof(max_align_t);
    struct arena_block *block = arena->blocks;
    if (!block || block->capacity - block->used < needed)
        block = add_block(arena, needed);
    if (!block)
        return NULL;

    void *room = &block->units[block->used];
    block->used += needed;
    return memset(room, 0, bytes);
}

char *arena_copy(struct arena *arena, struct str text)
{
    char *copy = arena_alloc(arena, text.len + 1, 1);
    if (copy && text.len > 0)
        memcpy(copy, text.ptr, text.len);
    return copy;
}

void arena_clear(struct arena *arena)
{
    while (arena->blocks) {
        struct arena_block *block = arena->blocks;
        arena->blocks = block->previous;
        free(block);
    }
}
