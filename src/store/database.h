/* One SQLite file, at the schema that db/ describes. For one thread at a time; every call blocks.
 */
#ifndef LIMEN_STORE_DATABASE_H
#define LIMEN_STORE_DATABASE_H

#include "base/file.h"

enum database_kind {
    DATABASE_MAIN,
    DATABASE_SECRETS,
    DATABASE_KIND_COUNT,
};

enum database_access {
    DATABASE_READ,
    DATABASE_WRITE, /* creates and migrates; only for the holder of the store's lock */
};

/* A number, or text or bytes, which are NULL when absent. */
struct sql_value {
    bool is_number;
    bool is_blob;
    int64_t number;
    struct str text;
};

#define SQL_NUMBER(value) ((struct sql_value){.is_number = true, .number = (value)})
#define SQL_TEXT(slice) ((struct sql_value){.text = (slice)})
#define SQL_BLOB(slice) ((struct sql_value){.is_blob = true, .text = (slice)})
#define SQL_STRING(string) SQL_TEXT(str_from(string))
#define SQL_NULL SQL_TEXT(STR_NONE)

struct sql {
    const char *text; /* a constant: its address is the key of the statement cache */
    const struct sql_value *values;
    size_t value_count;
};

#define SQL(text, ...)                                           \
    ((struct sql){text, (const struct sql_value[]){__VA_ARGS__}, \
                  COUNT_OF(((const struct sql_value[]){__VA_ARGS__}))})
#define SQL_PLAIN(text) ((struct sql){text, NULL, 0})

struct database;

/* Where one of the files lies, given the site's `database`. */
MUST_CHECK bool database_path(const char *main_path, enum database_kind kind, struct path *path,
                              struct error *error);

/* A file that is not Limen's, or is from a later version, is refused and left as it is. */
struct database *database_open(const char *main_path, enum database_kind kind,
                               enum database_access access, struct error *error);
/* Reads a file through, and changes nothing. False if it is damaged, or would be refused. */
MUST_CHECK bool database_examine(const char *main_path, enum database_kind kind,
                                 struct error *error);

/* Whether, at the last commit, someone's open transaction had let the journal grow large. */
bool database_has_long_reader(const struct database *database);

/* How many commits have had anything to write. */
uint64_t database_writes(const struct database *database);

void database_close(struct database *database);

/* The columns live until it returns. Returning false, with `error` set, stops the query. */
typedef bool row_handler(void *owner, const struct sql_value columns[], struct error *error);

MUST_CHECK bool database_query(struct database *database, struct sql sql, row_handler *on_row,
                               void *owner, struct error *error);
MUST_CHECK bool database_run(struct database *database, struct sql sql, struct error *error);

/* Whether the statement that has just failed would fail whenever it was run with those values. */
bool database_refused_values(const struct database *database);

/* The number that a query gives, as an estimate: 0 if it fails. */
size_t database_count(struct database *database, const char *query);

/* Does nothing outside a transaction. */
void database_roll_back(struct database *database);

#endif
