#include "policy/policy.h"

static RAISES void read_rule(lua_State *lua, struct policy *policy, struct rule *rule)
{
    struct arena *arena = &policy->arena;
    rule->name = field_keep(lua, "name", arena).ptr;
    rule->location = field_keep(lua, "where", arena).ptr;
    rule->is_default = field_boolean(lua, "is_default");
    rule->names_strangers = field_boolean(lua, "names_strangers");

    rule->names_media = field_boolean(lua, "names_media");
    rule->names_keys = field_boolean(lua, "names_keys");
    rule->condition_count = field_length(lua, "conditions");
    rule->conditions = value_alloc(lua, arena, rule->condition_count, sizeof(struct condition));
    for (size_t i = 0; i < rule->condition_count; i++) {
        field_push_item(lua, "conditions", i);
        condition_read(lua, arena, &rule->conditions[i]);
        lua_pop(lua, 1);
    }

    if (lua_getfield(lua, -1, "action") == LUA_TFUNCTION) {
        rule->account = script_open_account(lua);
        rule->function = luaL_ref(lua, LUA_REGISTRYINDEX);
    } else {
        rule->verdict = verdict_read(lua, arena);
        lua_pop(lua, 1);
    }
}

RAISES void policy_read(lua_State *lua, struct policy *policy)
{
    size_t total = 0;
    lua_getfield(lua, -1, "rules");
    for (enum decision decision = 0; decision < DECISION_COUNT; decision++)
        total += field_length(lua, decision_name(decision));
    policy->all.items = value_alloc(lua, &policy->arena, total, sizeof(struct rule));

    for (enum decision decision = 0; decision < DECISION_COUNT; decision++) {
        struct rules *rules = &policy->rules[decision];
        rules->items = policy->all.items + policy->all.count;
        rules->count = field_length(lua, decision_name(decision));
        policy->all.count += rules->count;
        if (rules->count == 0 && decision != DECISION_SEND)
            luaL_error(lua, "lua/defaults.lua has no rule for on.%s", decision_name(decision));

        for (size_t i = 0; i < rules->count; i++) {
            rules->items[i].decision = decision;
            field_push_item(lua, decision_name(decision), i);
            read_rule(lua, policy, &rules->items[i]);
            policy->may_forward |= rule_may_forward(&rules->items[i]);
            lua_pop(lua, 1);
        }
    }
    lua_pop(lua, 1);
}

void policy_destroy(struct policy *policy)
{
    arena_clear(&policy->arena);
    for (size_t i = 0; i < DECISION_COUNT; i++)
        arena_clear(&policy->returned[i]);
}
