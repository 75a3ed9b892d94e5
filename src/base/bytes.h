/* Numbers, short texts and addresses as bytes. What is put is taken again in the same order. */
#ifndef LIMEN_BASE_BYTES_H
#define LIMEN_BASE_BYTES_H

#include "base/addr.h"

/* In network order. */
void bytes_put_number(struct buf *out, uint64_t number, size_t size);
void bytes_put_text(struct buf *out, struct str text);
void bytes_put_long_text(struct buf *out, struct str text); /* which may be absent */
void bytes_put_addr(struct buf *out, const struct addr *addr);

/* Past the end of `rest` they give zeros and empty text. */
uint64_t bytes_take_number(struct str *rest, size_t size);
struct str bytes_take_text(struct str *rest);
struct str bytes_take_long_text(struct str *rest);
struct addr bytes_take_addr(struct str *rest);

/* A variable of any integer type, at its own size. */
#define BYTES_PUT(out, number) bytes_put_number(out, (uint64_t)(number), sizeof(number))
#define BYTES_TAKE(rest, number) \
    ((number) = (__typeof__(number))bytes_take_number(rest, sizeof(number)))

/* FNV-1a: the same in every process, and no defence against anyone who looks for a collision. */
uint64_t bytes_fingerprint(struct str text);

#endif
