/* One key of a `when` table, compiled: it holds if any of its patterns fits the fact. */
#ifndef LIMEN_POLICY_CONDITION_H
#define LIMEN_POLICY_CONDITION_H

#include "policy/facts.h"
#include "script/value.h"

enum pattern_kind {
    PATTERN_EXACT,
    PATTERN_PREFIX,
    PATTERN_GLOB,
    PATTERN_NETWORK,
    PATTERN_PERIOD, /* "18:00-08:00" */
    PATTERN_PRESENT,
    PATTERN_ABSENT,
};

struct pattern {
    enum pattern_kind kind;
    struct str text; /* terminated; that of a prefix leaves out its star */
    struct network network;
};

struct condition {
    enum fact fact;
    struct str header; /* its name, for FACT_HEADER */
    struct pattern *patterns;
    size_t pattern_count;
};

/* Compiles the table on top of the stack, as lua/conditions.lua made it. */
RAISES void condition_read(lua_State *lua, struct arena *arena, struct condition *condition);

/* The first that does not hold, or NULL. */
const struct condition *conditions_first_unmet(const struct condition conditions[], size_t count,
                                               struct facts *facts);

/* Whether it would hold for this value of its fact, which is not `source`. */
bool condition_fits(const struct condition *condition, struct str value);

static inline struct str pattern_as_written(const struct pattern *pattern)
{
    return (struct str){pattern->text.ptr, pattern->text.len + (pattern->kind == PATTERN_PREFIX)};
}

#endif
