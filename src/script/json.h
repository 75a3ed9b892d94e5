/* Plain data between Lua and Jansson. */
#ifndef LIMEN_SCRIPT_JSON_H
#define LIMEN_SCRIPT_JSON_H

#include "base/json.h"
#include "script/script.h"

/* Null becomes nil. */
RAISES void json_push(lua_State *lua, json_t *value);

/* Appends the value on top of the stack to `list`, which owns whatever is made, even if this
 * raises. A table with a first item becomes an array. */
RAISES void json_append_from_lua(lua_State *lua, json_t *list);

#endif
