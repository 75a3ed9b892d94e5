/* The rules, and their evaluation: a pure function from a question to a verdict. */
#ifndef LIMEN_POLICY_POLICY_H
#define LIMEN_POLICY_POLICY_H

#include "policy/condition.h"
#include "policy/verdict.h"

enum rule_result {
    RULE_UNMET,
    RULE_PASSED, /* its function returned nil */
    RULE_NOT_FOR_STRANGERS,
    RULE_NOT_UNDER_GRANT,
    RULE_NOT_FOR_CAUSE,
    RULE_APPLIED,
};

struct rule {
    struct condition *conditions;
    size_t condition_count;
    const struct verdict *verdict;  /* NULL if a function gives it */
    int function;                   /* its reference in Lua's registry */
    struct script_account *account; /* what that allocates */
    bool names_strangers;           /* its `when` says sender = "stranger" */
    bool names_media;               /* likewise, cause = "media" */
    bool names_keys;
    enum decision decision;
    const char *name;
    const char *location; /* file:line */
    bool is_default;

    /* What evaluation leaves behind. No verdict depends on it. */
    enum rule_result latest;
    uint64_t hits;
    int64_t unwritten_refusals;
};

static inline bool rule_may_forward(const struct rule *rule)
{
    return rule->decision == DECISION_REGISTER &&
           (!rule->verdict || rule->verdict->kind == VERDICT_FORWARD);
}

/* So that no grant for signalling gives the media away too. */
static inline bool rule_covers_cause(const struct rule *rule, enum cause cause)
{
    return !cause_is_of_media(cause) ||
           (cause == CAUSE_MEDIA ? rule->names_media : rule->names_keys);
}

/* The first of its conditions that does not hold, or NULL. */
static inline const struct condition *rule_unmet_condition(const struct rule *rule,
                                                           struct facts *facts)
{
    return conditions_first_unmet(rule->conditions, rule->condition_count, facts);
}

struct rules {
    struct rule *items;
    size_t count;
};

struct policy {
    const struct site *site; /* borrowed */
    struct script *script;   /* borrowed */
    struct arena arena;
    struct rules all;
    struct rules rules[DECISION_COUNT];    /* the operator's in file order, then the defaults */
    struct arena returned[DECISION_COUNT]; /* what functions gave at the latest evaluation */
    struct facts *facts;                   /* while a function runs */
    int request_view;                      /* `req`, in Lua's registry */
    bool may_forward;
    struct error failure;
};

#define POLICY_EACH_RULE(each, policy)               \
    for (struct rule * (each) = (policy)->all.items; \
         (each) < (policy)->all.items + (policy)->all.count; (each)++)

/* Valid until the same decision is next asked. */
struct ruling {
    struct rule *rule; /* NULL for edits, which may come from several */
    const struct verdict *verdict;
    const char *failure; /* with VERDICT_ERROR: what went wrong, as "file:line: message" */
};

/* Compiles the `rules` of the table on top of the stack, as lua/rules.lua made them. */
RAISES void policy_read(lua_State *lua, struct policy *policy);

/* Safe on a zeroed policy. */
void policy_destroy(struct policy *policy);

/* The first verdict; there always is one, since the defaults end with a rule for everything. For
 * on.send, the edits of all the rules that match. */
struct ruling policy_decide(struct policy *policy, const struct question *question);

#endif
