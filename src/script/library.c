#include "script/library.h"

#include <lualib.h>
#include <stdlib.h>

#include "base/embedded.h"
#include "base/text_file.h"
#include "script/location.h"
#include "script/pattern.h"
#include "script/value.h"

static RAISES int require_module(lua_State *lua)
{
    const char *name = luaL_checkstring(lua, 1);
    luaL_getsubtable(lua, LUA_REGISTRYINDEX, LUA_LOADED_TABLE);
    if (lua_getfield(lua, -1, name) != LUA_TNIL)
        return 1;

    const char *chunk_name = lua_pushfstring(lua, "=lua/%s.lua", name);
    struct str source = embedded_contents(chunk_name + 1);
    if (!source.ptr)
        return luaL_error(lua, "no module %s is built in", name);
    if (luaL_loadbufferx(lua, source.ptr, source.len, chunk_name, "t") != LUA_OK)
        return lua_error(lua);
    lua_call(lua, 0, 1);
    lua_pushvalue(lua, -1);
    library_provide(lua, name);
    return 1;
}

RAISES void library_provide(lua_State *lua, const char *name)
{
    luaL_getsubtable(lua, LUA_REGISTRYINDEX, LUA_LOADED_TABLE);
    lua_insert(lua, -2);
    lua_setfield(lua, -2, name);
    lua_pop(lua, 1);
}

RAISES void library_push_function(lua_State *lua, const char *module, const char *function)
{
    lua_pushcfunction(lua, require_module);
    lua_pushstring(lua, module);
    lua_call(lua, 1, 1);
    lua_getfield(lua, -1, function);
    lua_remove(lua, -2);
}

static RAISES int push_slice(lua_State *lua)
{
    value_push(lua, *(const struct str *)lua_touserdata(lua, 1));
    return 1;
}

/* read(path): the text, or nil and why not */
static RAISES int read_text(lua_State *lua)
{
    struct error error;
    struct str text;
    char *contents = text_file_read(luaL_checkstring(lua, 1), &text.len, &error);
    if (!contents)
        return value_return_failure(lua, error.text);

    /* Protected, since a jump from here would leak the contents. */
    text.ptr = contents;
    lua_pushcfunction(lua, push_slice);
    lua_pushlightuserdata(lua, &text);
    int status = lua_pcall(lua, 1, 1, 0);
    free(contents);
    return status == LUA_OK ? 1 : lua_error(lua);
}

static RAISES int read_embedded(lua_State *lua)
{
    value_push(lua, embedded_contents(luaL_checkstring(lua, 1)));
    return 1;
}

static RAISES int resolve_path(lua_State *lua)
{
    struct path path;
    struct error error;
    if (!path_beside(luaL_checkstring(lua, 1), luaL_checkstring(lua, 2), &path, &error))
        return luaL_error(lua, "%s", error.text);
    lua_pushstring(lua, path.text);
    return 1;
}

static RAISES int charge(lua_State *lua)
{
    lua_Number instructions = luaL_checknumber(lua, 1);
    if (instructions > 0)
        script_charge(lua, instructions < INT32_MAX ? (int64_t)instructions : INT64_MAX);
    return 0;
}

/* The name that Lua gives a chunk in its own messages. */
static RAISES int short_name(lua_State *lua)
{
    lua_Debug chunk;
    if (luaL_loadbufferx(lua, "", 0, luaL_checkstring(lua, 1), "t") != LUA_OK ||
        !lua_getinfo(lua, ">S", &chunk))
        return lua_error(lua);
    lua_pushstring(lua, chunk.short_src);
    return 1;
}

RAISES int library_open(lua_State *lua)
{
    static const luaL_Reg pure_libraries[] = {
        {LUA_GNAME, luaopen_base},       {LUA_STRLIBNAME, luaopen_string},
        {LUA_TABLIBNAME, luaopen_table}, {LUA_MATHLIBNAME, luaopen_math},
        {LUA_UTF8LIBNAME, luaopen_utf8},
    };
    static const luaL_Reg core[] = {
        {"read", read_text},
        {"embedded", read_embedded},
        {"path_beside", resolve_path},
        {"caller", location_of_caller},
        {"short_name", short_name},
        {"pcall", script_pcall},
        {"charge", charge},
        {"find", pattern_find},
        {"match", pattern_match},
        {"next_match", pattern_next},
        {NULL, NULL},
    };

    for (size_t i = 0; i < COUNT_OF(pure_libraries); i++)
        luaL_requiref(lua, pure_libraries[i].name, pure_libraries[i].func, true);
    lua_register(lua, "require", require_module);
    luaL_newlib(lua, core);
    library_provide(lua, "core.script");
    return 0;
}
