#include "store/change.h"

#include <stdlib.h>

struct statement {
    struct list node;
    struct sql sql;
    struct sql_value values[];
};

struct change *change_new(enum database_kind database)
{
    struct change *change = calloc(1, sizeof *change);
    if (change) {
        change->database = database;
        list_init(&change->statements);
    }
    return change;
}

void change_free(struct change *change)
{
    if (change)
        arena_clear(&change->arena);
    free(change);
}

struct change *change_dispensable(struct change *change)
{
    if (change)
        change->is_dispensable = true;
    return change;
}

static bool add_statement(struct change *change, struct sql sql)
{
    struct statement *statement = arena_alloc(
        &change->arena, 1, sizeof *statement + sql.value_count * sizeof(struct sql_value));
    if (!statement)
        return false;

    for (size_t i = 0; i < sql.value_count; i++) {
        struct sql_value *value = &statement->values[i];
        *value = sql.values[i];
        if (value->text.ptr && !(value->text.ptr = arena_copy(&change->arena, value->text)))
            return false;
    }
    statement->sql = (struct sql){sql.text, statement->values, sql.value_count};
    list_append(&change->statements, &statement->node);
    change->weight++;
    return true;
}

void change_add(struct change *change, struct sql sql)
{
    if (change && !add_statement(change, sql))
        change->is_incomplete = true;
}

bool change_run(struct change *change, struct database *database, struct error *error)
{
    LIST_EACH (node, &change->statements)
        if (!database_run(database, CONTAINER_OF(node, struct statement, node)->sql, error))
            return false;
    return true;
}

bool change_apply(struct change *change, struct database *database, struct error *error)
{
    if (!database_run(database, SQL_PLAIN("SAVEPOINT change"), error))
        return false;
    if (!change_run(change, database, error)) {
        change->is_refused = database_refused_values(database);
        if (!change->is_refused || !database_run(database, SQL_PLAIN("ROLLBACK TO change"), error))
            return false;
    }
    return database_run(database, SQL_PLAIN("RELEASE change"), error);
}
