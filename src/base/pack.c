#include "base/pack.h"

#include <stdlib.h>

char *pack_fields(struct str *const fields[], size_t count)
{
    size_t size = 1;
    for (size_t i = 0; i < count; i++)
        size += fields[i]->len + 1;

    char *block = malloc(size);
    if (!block)
        return NULL;

    char *next = block;
    for (size_t i = 0; i < count; i++) {
        struct str *field = fields[i];
        if (!field->ptr)
            continue;
        memcpy(next, field->ptr, field->len);
        next[field->len] = '\0';
        field->ptr = next;
        next += field->len + 1;
    }
    return block;
}
