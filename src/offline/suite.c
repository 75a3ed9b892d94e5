#include "offline/suite.h"

#include "config/syntax.h"
#include "offline/rehearsal.h"
#include "script/json.h"
#include "script/library.h"
#include "script/value.h"

static const struct script_budget budget = {.instructions = 300000000, .cpu_millis = 600000};

/* The tests have a Lua state of their own, so they cannot touch the policy that they test. */
struct suite {
    struct config *config;
    const char *path;
    json_t *results;
    json_t *held; /* owns what is in flight, since Lua may raise at any time */
};

/* rehearse(statement): the report, or nil and why not */
static RAISES int run_rehearsal(lua_State *lua)
{
    struct error error;
    const struct suite *suite = lua_touserdata(lua, lua_upvalueindex(1));
    json_array_clear(suite->held);
    json_append_from_lua(lua, suite->held);

    json_t *report =
        rehearse(suite->config, json_array_get(suite->held, 0), WORLD_AS_STATED, &error);
    if (!report)
        return value_return_failure(lua, error.text);
    if (json_array_append_new(suite->held, report) != 0)
        return luaL_error(lua, "out of memory");
    json_push(lua, report);
    return 1;
}

static RAISES int run_file(lua_State *lua)
{
    const struct suite *suite = lua_touserdata(lua, 1);
    syntax_open(lua);
    library_push_function(lua, "testing", "run_file");
    lua_pushstring(lua, suite->path);
    lua_pushvalue(lua, 1);
    lua_pushcclosure(lua, run_rehearsal, 1);
    lua_call(lua, 2, 1);

    for (lua_Integer i = 1; lua_geti(lua, -1, i) != LUA_TNIL; i++) {
        json_append_from_lua(lua, suite->results);
        lua_pop(lua, 1);
    }
    return 0;
}

bool suite_run(struct config *config, const char *path, json_t *results, struct error *error)
{
    struct suite suite = {config, path, results, json_array()};
    struct script *script = suite.held || FAIL_NO_MEMORY(error) ? script_new(error) : NULL;
    bool ok = script && script_call(script, budget, run_file, &suite, error);
    script_free(script);
    json_decref(suite.held);
    return ok;
}
