/* Results, as text for a terminal. */
#ifndef LIMEN_CLI_PRINT_H
#define LIMEN_CLI_PRINT_H

#include <stdio.h>

#include "base/json.h"

/* Prints `format`, with each {key} replaced by that member of `object`. Members may have come from
 * the network, so their control characters are escaped. Returns how many bytes it printed. */
int print_members(FILE *out, const json_t *object, const char *format);

/* The list that config_warnings() gives, on standard error. */
void print_warnings(const json_t *warnings);

static inline bool has_member(const json_t *object, const char *key)
{
    const json_t *member = json_object_get(object, key);
    return member && !json_is_null(member);
}

#endif
