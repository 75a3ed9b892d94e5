/* Writes text into storage of a fixed size. A write that does not fit sets `overflowed`, which
 * stays set, so a writer checks once, at the end. */
#ifndef LIMEN_BASE_BUF_H
#define LIMEN_BASE_BUF_H

#include "base/str.h"

struct buf {
    char *data;
    size_t len;
    size_t size;
    bool overflowed;
};

/* Declares `struct buf name` and its storage on the stack. */
#define BUF_LOCAL(name, bytes)  \
    char name##_storage[bytes]; \
    struct buf name = buf_over(name##_storage, sizeof name##_storage)

struct buf buf_over(char *storage, size_t size);

void buf_put_str(struct buf *out, struct str s);

/* The same, for a length that the compiler knows: the copy then takes no call. */
static inline void buf_put_inline(struct buf *out, struct str s)
{
    if (out->overflowed || s.len > out->size - out->len) {
        out->overflowed = true;
    } else if (s.len > 0) {
        char *end = out->data + out->len;
        out->len += s.len;
        memcpy(end, s.ptr, s.len);
    }
}

static inline void buf_put_char(struct buf *out, char c)
{
    out->overflowed |= out->len == out->size;
    if (!out->overflowed)
        out->data[out->len++] = c;
}

void buf_put_number(struct buf *out, uint64_t number);
void buf_put_two_digits(struct buf *out, int number, char after);
void buf_put_lower(struct buf *out, struct str s);

/* Always sixteen digits. */
void buf_put_hex64(struct buf *out, uint64_t number);
void buf_put_hex(struct buf *out, const unsigned char *bytes, size_t count);

/* For between quotes: as buf_put_harmless(), and '"' and '\' become \xNN too. */
void buf_put_printable(struct buf *out, struct str s);

/* Text as it is, but for what a terminal would act on: control characters, C1 among them, those
 * that turn the direction of writing, and bytes that are not UTF-8. They become \xNN. */
void buf_put_harmless(struct buf *out, struct str s);

static inline void buf_put_text(struct buf *out, const char *text)
{
    struct str s = str_from(text);
    if (__builtin_constant_p(s.len))
        buf_put_inline(out, s);
    else
        buf_put_str(out, s);
}

static inline struct str buf_str(const struct buf *in)
{
    return (struct str){in->data, in->len};
}

/* What was written since the length was `mark`. */
static inline struct str buf_since(const struct buf *in, size_t mark)
{
    return str_skip(buf_str(in), mark);
}

/* The contents with a terminator, which takes the last byte of a full buffer. */
const char *buf_text(struct buf *in);

/* Appends up to ten slices, C strings and unsigned numbers: BUF_PUT(out, "CSeq: ", 1, " ", name) */
#define BUF_PUT(out, ...)                                                                         \
    (BUF_PICK(__VA_ARGS__, BUF_10, BUF_9, BUF_8, BUF_7, BUF_6, BUF_5, BUF_4, BUF_3, BUF_2, BUF_1, \
              0)(out, __VA_ARGS__))

/* clang-format off */
#define BUF_1(out, x) _Generic((x), struct str: buf_put_str, char *: buf_put_text, \
                               const char *: buf_put_text, default: buf_put_number)(out, x)
/* clang-format on */
#define BUF_2(out, x, ...) BUF_1(out, x), BUF_1(out, __VA_ARGS__)
#define BUF_3(out, x, ...) BUF_1(out, x), BUF_2(out, __VA_ARGS__)
#define BUF_4(out, x, ...) BUF_1(out, x), BUF_3(out, __VA_ARGS__)
#define BUF_5(out, x, ...) BUF_1(out, x), BUF_4(out, __VA_ARGS__)
#define BUF_6(out, x, ...) BUF_1(out, x), BUF_5(out, __VA_ARGS__)
#define BUF_7(out, x, ...) BUF_1(out, x), BUF_6(out, __VA_ARGS__)
#define BUF_8(out, x, ...) BUF_1(out, x), BUF_7(out, __VA_ARGS__)
#define BUF_9(out, x, ...) BUF_1(out, x), BUF_8(out, __VA_ARGS__)
#define BUF_10(out, x, ...) BUF_1(out, x), BUF_9(out, __VA_ARGS__)
#define BUF_PICK(a, b, c, d, e, f, g, h, i, j, picked, ...) picked

#endif
