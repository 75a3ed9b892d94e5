/* The rules, and their evaluation: a pure function from a question to a verdict. */
#ifndef LIMEN_POLICY_POLICY_H
#define LIMEN_POLICY_POLICY_H

#include "policy/condition.h"
#include "policy/verdict.h"

struct rule {
    struct condition *conditions;
    size_t condition_count;
    const struct verdict *verdict; /* NULL if a function gives it */
    int function;                  /* its reference in Lua's registry */
    bool names_strangers;          /* its `when` says sender = "stranger" */
    enum decision decision;
    const char *name;
    const char *location; /* file:line */
};

struct rules {
    struct rule *items;
    size_t count;
};

struct policy {
    const struct site *site; /* borrowed */
    struct script *script;   /* borrowed */
    struct arena arena;
    struct rules rules[DECISION_COUNT];    /* the operator's in file order, then the defaults */
    struct arena returned[DECISION_COUNT]; /* what functions gave at the latest evaluation */
    struct facts *facts;                   /* while a function runs */
    int request_view;                      /* `req`, in Lua's registry */
    struct error failure;
};

/* Valid until the same decision is next asked. */
struct ruling {
    const struct rule *rule;
    const struct verdict *verdict;
    const char *failure; /* with VERDICT_ERROR: what went wrong, as "file:line: message" */
};

/* Compiles the `rules` of the table on top of the stack, as lua/rules.lua made them. */
RAISES void policy_read(lua_State *lua, struct policy *policy);

/* Safe on a zeroed policy. */
void policy_destroy(struct policy *policy);

/* The first verdict. There always is one, since the defaults end with a rule for everything. */
struct ruling policy_decide(struct policy *policy, const struct question *question);

#endif
