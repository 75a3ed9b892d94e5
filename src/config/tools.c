#include "config/tools.h"

#include "config/read_site.h"
#include "policy/lookup.h"
#include "script/library.h"
#include "script/value.h"
#include "sip/escape.h"

#define LOOKUP_TYPE "lookup"

static struct lookup **lookup_at(lua_State *lua)
{
    return luaL_checkudata(lua, 1, LOOKUP_TYPE);
}

/* The values of a row; true for a row that is only a key; nil for none. */
static RAISES int push_values(lua_State *lua, struct str values)
{
    if (values.len == 0) {
        values.ptr ? lua_pushboolean(lua, true) : lua_pushnil(lua);
        return 1;
    }
    int count = 0;
    for (; values.len > 0; count++) {
        luaL_checkstack(lua, 1, NULL);
        value_push(lua, lookup_next_value(&values));
    }
    return count;
}

/* A fact that is absent is in no table. */
static RAISES struct str optional_text(lua_State *lua, int index)
{
    return lua_isnoneornil(lua, index) ? STR("") : value_check_str(lua, index);
}

static RAISES int get(lua_State *lua)
{
    return push_values(lua, lookup_get(*lookup_at(lua), optional_text(lua, 2)));
}

static RAISES int longest_prefix(lua_State *lua)
{
    return push_values(lua, lookup_longest_prefix(*lookup_at(lua), optional_text(lua, 2)));
}

static int collect(lua_State *lua)
{
    lookup_free(*lookup_at(lua));
    return 0;
}

/* The userdata comes first, so that it owns the table from the moment that there is one. */
static RAISES int load_lookup(lua_State *lua)
{
    struct error error;
    const char *path = luaL_checkstring(lua, 1);
    struct lookup **lookup = lua_newuserdatauv(lua, sizeof(struct lookup *), 0);
    *lookup = NULL;
    luaL_setmetatable(lua, LOOKUP_TYPE);
    *lookup = lookup_load(path, &error);
    return *lookup ? 1 : value_return_failure(lua, error.text);
}

static RAISES int e164(lua_State *lua)
{
    struct str dialled = optional_text(lua, 1);
    luaL_checktype(lua, 2, LUA_TTABLE);
    lua_settop(lua, 2);
    struct numbering numbering = read_numbering(lua, NULL);
    BUF_LOCAL(number, 32);
    value_push(lua, numbering_put_e164(&number, &numbering, dialled) ? buf_str(&number) : STR_NONE);
    return 1;
}

static RAISES int escape(lua_State *lua)
{
    luaL_Buffer result;
    struct str plain = value_check_str(lua, 1);
    size_t size = 3 * plain.len + 1;
    struct buf out = buf_over(luaL_buffinitsize(lua, &result, size), size);
    sip_put_escaped(&out, plain, STR("+"));
    luaL_pushresultsize(&result, out.len);
    return 1;
}

RAISES void tools_open(lua_State *lua)
{
    static const luaL_Reg methods[] = {{"get", get}, {"longest_prefix", longest_prefix}, {0}};
    static const luaL_Reg functions[] = {
        {"lookup", load_lookup}, {"e164", e164}, {"escape", escape}, {0}};

    luaL_newmetatable(lua, LOOKUP_TYPE);
    luaL_newlib(lua, methods);
    lua_setfield(lua, -2, "__index");
    lua_pushcfunction(lua, collect);
    lua_setfield(lua, -2, "__gc");
    lua_pop(lua, 1);

    luaL_newlib(lua, functions);
    library_provide(lua, "core.tools");
}
