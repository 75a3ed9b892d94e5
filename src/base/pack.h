/* Gives slices a home of their own: many strings, one allocation, one free(). */
#ifndef LIMEN_BASE_PACK_H
#define LIMEN_BASE_PACK_H

#include "base/str.h"

/* Copies the bytes of every field into one new block and points the fields at the copies, each
 * followed by a terminator. Absent fields stay absent. Returns the block, which the caller frees,
 * or NULL without memory, with the fields untouched. */
char *pack_fields(struct str *const fields[], size_t count);

#define PACK(...) \
    pack_fields((struct str *const[]){__VA_ARGS__}, COUNT_OF(((struct str *const[]){__VA_ARGS__})))

#endif
