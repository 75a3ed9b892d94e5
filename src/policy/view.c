#include "policy/view.h"

#include <time.h>

#include "script/library.h"

/* Each view is an empty userdata. Its __index has the policy and an inner view as upvalues. */
#define POLICY_UPVALUE lua_upvalueindex(1)
#define INNER_UPVALUE lua_upvalueindex(2)

static RAISES struct facts *current_facts(lua_State *lua)
{
    const struct policy *policy = lua_touserdata(lua, POLICY_UPVALUE);
    if (!policy->facts) {
        luaL_error(lua, "req and clock can be read only inside a rule's function");
        __builtin_unreachable();
    }
    return policy->facts;
}

/* lua/facts.lua words the error, with a suggestion. */
static RAISES int fail_unknown(lua_State *lua, const char *function)
{
    library_push_function(lua, "facts", function);
    lua_pushvalue(lua, 2);
    lua_call(lua, 1, 0);
    return 0;
}

static RAISES int index_header(lua_State *lua)
{
    value_push(lua, sip_header_value(current_facts(lua)->question->msg, value_check_str(lua, 2)));
    return 1;
}

static RAISES int index_request(lua_State *lua)
{
    enum fact fact;
    if (!fact_parse(value_str(lua, 2), &fact))
        return fail_unknown(lua, "no_such_fact");

    struct str value = facts_get(current_facts(lua), fact);
    uint64_t number;
    if (fact == FACT_HEADER)
        lua_pushvalue(lua, INNER_UPVALUE);
    else if (fact_type(fact) == FACT_TYPE_BOOLEAN)
        lua_pushboolean(lua, value.ptr != NULL);
    else if (fact_type(fact) == FACT_TYPE_INTEGER && str_to_number(value, INT32_MAX, &number))
        lua_pushinteger(lua, (lua_Integer)number);
    else
        value_push(lua, fact == FACT_IDENTITY ? str_cut(&value, ' ') : value);
    return 1;
}

/* The names and ranges are those of Lua's os.date("*t"). */
static RAISES int index_time(lua_State *lua, struct tm *(*break_down)(const time_t *, struct tm *))
{
    struct tm tm;
    time_t now = current_facts(lua)->question->time;
    if (!break_down(&now, &tm))
        return luaL_error(lua, "the clock is out of range");

    static const char *const names[] = {"year", "month", "day", "hour", "min", "sec", "wday"};
    const int values[] = {tm.tm_year + 1900, tm.tm_mon + 1, tm.tm_mday,    tm.tm_hour,
                          tm.tm_min,         tm.tm_sec,     tm.tm_wday + 1};
    size_t index = str_index(value_str(lua, 2), names, COUNT_OF(names));
    if (index == COUNT_OF(names))
        return fail_unknown(lua, "no_such_clock_field");
    lua_pushinteger(lua, values[index]);
    return 1;
}

static RAISES int index_utc(lua_State *lua)
{
    return index_time(lua, gmtime_r);
}

static RAISES int index_clock(lua_State *lua)
{
    if (!str_equal(value_str(lua, 2), STR("utc")))
        return index_time(lua, localtime_r);
    lua_pushvalue(lua, INNER_UPVALUE);
    return 1;
}

static RAISES int refuse_change(lua_State *lua)
{
    return luaL_error(lua, "req and clock cannot be changed");
}

/* Replaces the value on top of the stack by a view that has it as its inner one. */
static RAISES void wrap_in_view(lua_State *lua, struct policy *policy, lua_CFunction index)
{
    lua_newuserdatauv(lua, 0, 0);
    lua_createtable(lua, 0, 2);
    lua_pushlightuserdata(lua, policy);
    lua_pushvalue(lua, -4);
    lua_pushcclosure(lua, index, 2);
    lua_setfield(lua, -2, "__index");
    lua_pushcfunction(lua, refuse_change);
    lua_setfield(lua, -2, "__newindex");
    lua_setmetatable(lua, -2);
    lua_remove(lua, -2);
}

RAISES void view_open(lua_State *lua, struct policy *policy)
{
    tzset(); /* now, since it reads a file */

    lua_pushnil(lua);
    wrap_in_view(lua, policy, index_header);
    wrap_in_view(lua, policy, index_request);
    policy->request_view = luaL_ref(lua, LUA_REGISTRYINDEX);

    lua_createtable(lua, 0, 1);
    lua_pushnil(lua);
    wrap_in_view(lua, policy, index_utc);
    wrap_in_view(lua, policy, index_clock);
    lua_setfield(lua, -2, "clock");
    library_provide(lua, "core.view");
}
