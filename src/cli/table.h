/* A list of objects as an aligned table, or as CSV. */
#ifndef LIMEN_CLI_TABLE_H
#define LIMEN_CLI_TABLE_H

#include "base/json.h"

/* A list of them ends with one that has no key. */
struct column {
    const char *heading;
    const char *key;
};

/* `if_none` is printed in place of an empty one. */
void table_print(const struct column columns[], const json_t *rows, const char *if_none);

/* One line of RFC 4180: the object's keys, or its values. No spreadsheet will take a value for a
 * formula. */
void table_print_csv_heading(const char *const keys[], size_t count);
void table_print_csv_row(const json_t *row);

#endif
