/* policy_decide() */
#include "policy/policy.h"

static const struct script_budget budget_per_decision = {.instructions = 1000000, .cpu_millis = 50};

static const struct verdict failed = {.kind = VERDICT_ERROR, .status = 500};
static const struct verdict no_edits = {.kind = VERDICT_EDIT};

struct function_call {
    struct policy *policy;
    const struct rule *rule;
    const struct verdict *verdict;
};

static RAISES int call_function(lua_State *lua)
{
    struct function_call *call = lua_touserdata(lua, 1);
    struct policy *policy = call->policy;
    lua_rawgeti(lua, LUA_REGISTRYINDEX, call->rule->function);
    lua_rawgeti(lua, LUA_REGISTRYINDEX, policy->request_view);
    lua_call(lua, 1, 1);
    if (!lua_isnil(lua, -1))
        call->verdict = verdict_read(lua, &policy->returned[call->rule->decision]);
    return 0;
}

/* NULL if the function passes. */
static const struct verdict *ask_function(struct policy *policy, const struct rule *rule,
                                          struct facts *facts)
{
    struct function_call call = {policy, rule, NULL};
    policy->facts = facts;
    bool ran =
        script_call_for(policy->script, rule->account, call_function, &call, &policy->failure);
    policy->facts = NULL;
    return ran ? call.verdict : &failed;
}

/* So that a forgotten condition never makes an open relay. A REGISTER that is forwarded is the one
 * exception, since the registrar behind us does the proving. */
static bool is_closed_to_sender(const struct rule *rule, const struct verdict *verdict,
                                const struct question *question)
{
    bool is_forwarded = verdict->kind == VERDICT_FORWARD || question->cause == CAUSE_REGISTER;
    return question->from->party.kind == PARTY_STRANGER && verdict_permits(verdict) &&
           !rule->names_strangers && !is_forwarded && !question->is_tentative;
}

/* NULL if the rule has nothing to say. */
static const struct verdict *try_rule(struct policy *policy, struct rule *rule, struct facts *facts)
{
    const struct question *question = facts->question;
    rule->latest = rule_covers_cause(rule, question->cause) ? RULE_UNMET : RULE_NOT_FOR_CAUSE;
    if (rule->latest == RULE_NOT_FOR_CAUSE || rule_unmet_condition(rule, facts))
        return NULL;
    const struct verdict *verdict =
        rule->verdict ? rule->verdict : ask_function(policy, rule, facts);

    if (!verdict)
        rule->latest = RULE_PASSED;
    else if (is_closed_to_sender(rule, verdict, question))
        rule->latest = RULE_NOT_FOR_STRANGERS;
    else if (question->is_under_grant && verdict != &failed && verdict->kind != VERDICT_DOUBLE)
        rule->latest = RULE_NOT_UNDER_GRANT;
    else
        rule->latest = RULE_APPLIED;

    rule->hits += rule->latest == RULE_APPLIED && !question->is_tentative;
    return rule->latest == RULE_APPLIED ? verdict : NULL;
}

/* An error in a tail call, or for want of memory, has no line of its own. */
static struct ruling failure(struct policy *policy, struct rule *rule, const char *cause)
{
    if (cause)
        error_format(&policy->failure, "%s", cause);
    if (!error_has_location(&policy->failure))
        error_prefix(&policy->failure, rule->location);
    return (struct ruling){rule, &failed, policy->failure.text};
}

struct ruling policy_decide(struct policy *policy, const struct question *question)
{
    struct facts facts;
    struct arena *returned = &policy->returned[question->decision];
    facts_init(&facts, policy->site, question);
    arena_clear(returned);
    script_grant(policy->script, budget_per_decision);

    const struct verdict *edits = &no_edits;
    const struct rules *rules = &policy->rules[question->decision];
    for (struct rule *rule = rules->items; rule < rules->items + rules->count; rule++) {
        const struct verdict *verdict = try_rule(policy, rule, &facts);
        if (facts.scratch.overflowed)
            return failure(policy, rule, "the request's addresses are too long to judge");
        if (!verdict)
            continue;
        if (verdict == &failed)
            return failure(policy, rule, NULL);
        if (verdict->kind != VERDICT_EDIT)
            return (struct ruling){rule, verdict, NULL};
        if (!(edits = verdict_join_edits(returned, edits, verdict)))
            return failure(policy, rule, "out of memory");
    }
    if (question->decision == DECISION_SEND)
        return (struct ruling){NULL, edits, NULL};
    return failure(policy, &rules->items[rules->count - 1], "no rule gave a verdict");
}
