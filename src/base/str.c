#include "base/str.h"

#include <stdlib.h>

size_t str_index(struct str s, const char *const names[], size_t count)
{
    size_t index = 0;
    while (index < count && !str_equal(s, str_from(names[index])))
        index++;
    return index;
}

bool str_to_number(struct str s, uint64_t max, uint64_t *number)
{
    uint64_t value = 0;
    for (size_t i = 0; i < s.len; i++) {
        if (!ascii_is_digit(s.ptr[i]))
            return false;
        if (__builtin_mul_overflow(value, 10, &value) ||
            __builtin_add_overflow(value, s.ptr[i] - '0', &value) || value > max)
            return false;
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
