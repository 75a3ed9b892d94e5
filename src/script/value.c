#include "script/value.h"

RAISES void value_push(lua_State *lua, struct str text)
{
    if (text.ptr)
        lua_pushlstring(lua, text.ptr, text.len);
    else
        lua_pushnil(lua);
}

struct str value_str(lua_State *lua, int index)
{
    struct str text = STR_NONE;
    if (lua_type(lua, index) == LUA_TSTRING)
        text.ptr = lua_tolstring(lua, index, &text.len);
    return text;
}

RAISES struct str value_check_str(lua_State *lua, int index)
{
    struct str text;
    text.ptr = luaL_checklstring(lua, index, &text.len);
    return text;
}

RAISES int value_return_failure(lua_State *lua, const char *reason)
{
    lua_pushnil(lua);
    lua_pushstring(lua, reason);
    return 2;
}

static RAISES void *allocated(lua_State *lua, void *room)
{
    if (!room) {
        luaL_error(lua, "out of memory");
        __builtin_unreachable();
    }
    return room;
}

RAISES void *value_alloc(lua_State *lua, struct arena *arena, size_t count, size_t size)
{
    return allocated(lua, arena_alloc(arena, count, size));
}

RAISES struct str value_keep(lua_State *lua, struct arena *arena, struct str text)
{
    if (text.ptr)
        text.ptr = allocated(lua, arena_copy(arena, text));
    return text;
}

RAISES struct str field_str(lua_State *lua, const char *name)
{
    lua_getfield(lua, -1, name);
    struct str text = value_str(lua, -1);
    lua_pop(lua, 1);
    return text;
}

RAISES lua_Integer field_integer(lua_State *lua, const char *name)
{
    lua_getfield(lua, -1, name);
    lua_Integer number = lua_tointeger(lua, -1);
    lua_pop(lua, 1);
    return number;
}

RAISES bool field_boolean(lua_State *lua, const char *name)
{
    lua_getfield(lua, -1, name);
    bool is_set = lua_toboolean(lua, -1);
    lua_pop(lua, 1);
    return is_set;
}

RAISES struct str field_keep(lua_State *lua, const char *name, struct arena *arena)
{
    return value_keep(lua, arena, field_str(lua, name));
}

RAISES size_t field_length(lua_State *lua, const char *name)
{
    size_t length = lua_getfield(lua, -1, name) == LUA_TTABLE ? lua_rawlen(lua, -1) : 0;
    lua_pop(lua, 1);
    return length;
}

RAISES void field_push_item(lua_State *lua, const char *name, size_t index)
{
    lua_getfield(lua, -1, name);
    lua_geti(lua, -1, (lua_Integer)index + 1);
    lua_remove(lua, -2);
}

RAISES struct str field_item_str(lua_State *lua, const char *name, size_t index)
{
    field_push_item(lua, name, index);
    struct str text = value_str(lua, -1);
    lua_pop(lua, 1);
    return text;
}
