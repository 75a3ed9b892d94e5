/* Slices: bytes that someone else owns, with no terminator. A slice may hold NUL. */
#ifndef LIMEN_BASE_STR_H
#define LIMEN_BASE_STR_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "base/util.h"

struct str {
    const char *ptr; /* NULL for "absent", which differs from "present and empty" */
    size_t len;
};

#define STR_INIT(literal)               \
    {                                   \
        "" literal, sizeof(literal) - 1 \
    }
#define STR(literal) ((struct str)STR_INIT(literal))
#define STR_NONE ((struct str){NULL, 0})

/* The two arguments that printf's "%.*s" takes. */
#define STR_ARG(s) (int)(s).len, (s).ptr ? (s).ptr : ""

static inline struct str str_from(const char *text)
{
    return (struct str){text, text ? strlen(text) : 0};
}

static inline struct str str_between(const char *start, const char *end)
{
    return (struct str){start, (size_t)(end - start)};
}

/* The first `count` bytes, or all of them if there are fewer. */
static inline struct str str_head(struct str s, size_t count)
{
    return (struct str){s.ptr, count < s.len ? count : s.len};
}

/* What follows the first `count` bytes. */
static inline struct str str_skip(struct str s, size_t count)
{
    size_t skipped = count < s.len ? count : s.len;
    return skipped ? (struct str){s.ptr + skipped, s.len - skipped} : s;
}

static inline bool str_equal(struct str a, struct str b)
{
    return a.len == b.len && (a.len == 0 || (a.ptr && b.ptr && memcmp(a.ptr, b.ptr, a.len) == 0));
}

static inline bool str_starts_with(struct str s, struct str prefix)
{
    return str_equal(str_head(s, prefix.len), prefix);
}

static inline char ascii_lower(char c)
{
    return (char)(c >= 'A' && c <= 'Z' ? c + ('a' - 'A') : c);
}

static inline bool ascii_is_digit(char c)
{
    return c >= '0' && c <= '9';
}

static inline bool ascii_is_alpha(char c)
{
    return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z');
}

static inline bool ascii_is_blank(char c)
{
    return c == ' ' || c == '\t';
}

/* The value of a hexadecimal digit, or -1. */
static inline int ascii_hex_value(char c)
{
    char lower = ascii_lower(c);
    if (ascii_is_digit(c))
        return c - '0';
    return lower >= 'a' && lower <= 'f' ? lower - 'a' + 10 : -1;
}

static inline bool str_equal_nocase(struct str a, struct str b)
{
    if (a.len != b.len)
        return false;
    for (size_t i = 0; i < a.len; i++)
        if (a.ptr[i] != b.ptr[i] && ascii_lower(a.ptr[i]) != ascii_lower(b.ptr[i]))
            return false;
    return true;
}

static inline bool str_contains(struct str s, char c)
{
    return s.len > 0 && memchr(s.ptr, c, s.len) != NULL;
}

/* Where `s` stands among `count` names, or `count` if it does not. */
size_t str_index(struct str s, const char *const names[], size_t count);

/* Without leading and trailing spaces and tabs. */
static inline struct str str_trim(struct str s)
{
    while (s.len > 0 && ascii_is_blank(s.ptr[0]))
        s = (struct str){s.ptr + 1, s.len - 1};
    while (s.len > 0 && ascii_is_blank(s.ptr[s.len - 1]))
        s.len--;
    return s;
}

/* Returns what precedes the first `separator` and leaves what follows it in `rest`. Without a
 * separator it returns everything, and `rest` becomes absent. */
static inline struct str str_cut(struct str *rest, char separator)
{
    struct str whole = *rest;
    const char *at = whole.len > 0 ? memchr(whole.ptr, separator, whole.len) : NULL;
    if (!at) {
        *rest = STR_NONE;
        return whole;
    }
    *rest = str_between(at + 1, whole.ptr + whole.len);
    return str_between(whole.ptr, at);
}

/* Decimal digits only. Fails above `max`. */
MUST_CHECK bool str_to_number(struct str s, uint64_t max, uint64_t *number);

/* One to sixteen hexadecimal digits. */
MUST_CHECK bool str_hex_to_number(struct str s, uint64_t *number);

/* Copies into an array, with a terminator. Fails if it does not fit or holds NUL. */
MUST_CHECK bool str_copy(struct str s, char *array, size_t size);

/* A terminated copy for the caller to free, or NULL without memory. */
char *str_dup(struct str s);

#endif
