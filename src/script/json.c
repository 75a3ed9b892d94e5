#include "script/json.h"

#include "script/value.h"

/* The data is ours or has been checked, so it is shallow. NOLINTBEGIN(misc-no-recursion) */

static RAISES void push_members(lua_State *lua, json_t *value)
{
    lua_newtable(lua);
    for (size_t i = 0; i < json_array_size(value); i++) {
        json_push(lua, json_array_get(value, i));
        lua_seti(lua, -2, (lua_Integer)i + 1);
    }
    for (void *at = json_object_iter(value); at; at = json_object_iter_next(value, at)) {
        json_push(lua, json_object_iter_value(at));
        lua_setfield(lua, -2, json_object_iter_key(at));
    }
}

RAISES void json_push(lua_State *lua, json_t *value)
{
    luaL_checkstack(lua, 2, NULL);
    if (json_is_array(value) || json_is_object(value))
        push_members(lua, value);
    else if (json_is_integer(value))
        lua_pushinteger(lua, json_integer_value(value));
    else if (json_is_boolean(value))
        lua_pushboolean(lua, json_is_true(value));
    else
        value_push(lua, (struct str){json_string_value(value), json_string_length(value)});
}

static json_t *shell_for(lua_State *lua)
{
    switch (lua_type(lua, -1)) {
    case LUA_TTABLE:
        return lua_rawlen(lua, -1) > 0 ? json_array() : json_object();
    case LUA_TBOOLEAN:
        return json_boolean(lua_toboolean(lua, -1));
    case LUA_TNUMBER:
        return json_integer(lua_tointeger(lua, -1));
    default:
        return json_text(value_str(lua, -1));
    }
}

/* `key` is NULL if the parent is an array. */
static RAISES void add_to(lua_State *lua, json_t *parent, const char *key)
{
    json_t *value = shell_for(lua);
    if ((key ? json_object_set_new(parent, key, value) : json_array_append_new(parent, value)) !=
        0) {
        luaL_error(lua, "out of memory");
        return;
    }

    luaL_checkstack(lua, 3, NULL);
    for (size_t i = 0; json_is_array(value) && i < lua_rawlen(lua, -1); i++) {
        lua_rawgeti(lua, -1, (lua_Integer)i + 1);
        add_to(lua, value, NULL);
        lua_pop(lua, 1);
    }
    if (json_is_object(value))
        for (lua_pushnil(lua); lua_next(lua, -2); lua_pop(lua, 1))
            add_to(lua, value, value_str(lua, -2).ptr);
}

/* NOLINTEND(misc-no-recursion) */

RAISES void json_append_from_lua(lua_State *lua, json_t *list)
{
    add_to(lua, list, NULL);
}
