/* An operator's table, read from a CSV file: the first column is the key. It lives outside Lua, so
 * its size costs the collector nothing. A leading '+' is no part of a key, since spreadsheets drop
 * it. */
#ifndef LIMEN_POLICY_LOOKUP_H
#define LIMEN_POLICY_LOOKUP_H

#include "base/error.h"
#include "base/str.h"

struct lookup;

struct lookup *lookup_load(const char *path, struct error *error);
void lookup_free(struct lookup *lookup);

/* Both give the rest of the row, for lookup_next_value(); or absent. */
struct str lookup_get(const struct lookup *lookup, struct str key);
struct str lookup_longest_prefix(const struct lookup *lookup, struct str text);

/* `values` is not empty. */
static inline struct str lookup_next_value(struct str *values)
{
    return str_cut(values, '\0');
}

#endif
