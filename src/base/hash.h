/* SipHash under a random key, so that a stranger can neither predict nor collide our table keys. */
#ifndef LIMEN_BASE_HASH_H
#define LIMEN_BASE_HASH_H

#include "base/str.h"

/* For one thread at a time. */
struct hasher;

struct hasher *hasher_new(void);
void hasher_free(struct hasher *hasher);

/* Where one part ends and the next begins is part of the hash. */
uint64_t hash_parts(struct hasher *hasher, const struct str parts[], size_t count);

#define HASH(hasher, ...)                                 \
    hash_parts(hasher, (const struct str[]){__VA_ARGS__}, \
               COUNT_OF(((const struct str[]){__VA_ARGS__})))

/* The bytes of a variable, as a part. */
#define HASH_BYTES(variable) ((struct str){(const char *)&(variable), sizeof(variable)})

#endif
