#include "base/str.h"

#include <stdlib.h>

int ascii_hex_value(char c)
{
    char lower = ascii_lower(c);
    if (ascii_is_digit(c))
        return c - '0';
    return lower >= 'a' && lower <= 'f' ? lower - 'a' + 10 : -1;
}

bool str_equal_nocase(struct str a, struct str b)
{
    if (a.len != b.len)
        return false;
    for (size_t i = 0; i < a.len; i++)
        if (ascii_lower(a.ptr[i]) != ascii_lower(b.ptr[i]))
            return false;
    return true;
}

bool str_contains(struct str s, char c)
{
    return s.len > 0 && memchr(s.ptr, c, s.len) != NULL;
}

size_t str_index(struct str s, const char *const names[], size_t count)
{
    size_t index = 0;
    while (index < count && !str_equal(s, str_from(names[index])))
        index++;
    return index;
}

struct str str_trim(struct str s)
{
    while (s.len > 0 && ascii_is_blank(s.ptr[0]))
        s = str_skip(s, 1);
    while (s.len > 0 && ascii_is_blank(s.ptr[s.len - 1]))
        s.len--;
    return s;
}

struct str str_cut(struct str *rest, char separator)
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

bool str_to_number(struct str s, uint64_t max, uint64_t *number)
{
    uint64_t value = 0;
    for (size_t i = 0; i < s.len; i++) {
        if (!ascii_is_digit(s.ptr[i]))
            return false;
        uint64_t digit = (uint64_t)(s.ptr[i] - '0');
        if (digit > max || value > (max - digit) / 10)
            return false;
        value = value * 10 + digit;
    }
    *number = value;
    return s.len > 0;
}

bool str_hex_to_number(struct str s, uint64_t *number)
{
    uint64_t value = 0;
    for (size_t i = 0; i < s.len; i++) {
        int digit = ascii_hex_value(s.ptr[i]);
        if (digit < 0)
            return false;
        value = value << 4 | (uint64_t)digit;
    }
    *number = value;
    return s.len > 0 && s.len <= 16;
}

bool str_copy(struct str s, char *array, size_t size)
{
    if (s.len >= size || str_contains(s, '\0'))
        return false;
    if (s.len > 0)
        memcpy(array, s.ptr, s.len);
    array[s.len] = '\0';
    return true;
}

char *str_dup(struct str s)
{
    char *copy = malloc(s.len + 1);
    if (!copy)
        return NULL;
    if (s.len > 0)
        memcpy(copy, s.ptr, s.len);
    copy[s.len] = '\0';
    return copy;
}
