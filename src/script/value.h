/* Moves values between C and Lua. The field_ functions read the table on top of the stack, which
 * lua/ has already checked, and leave the stack as it was. */
#ifndef LIMEN_SCRIPT_VALUE_H
#define LIMEN_SCRIPT_VALUE_H

#include "base/arena.h"
#include "script/script.h"

/* An absent slice is nil. */
RAISES void value_push(lua_State *lua, struct str text);

/* Absent unless the value is a string. It lives as long as Lua holds that string. */
struct str value_str(lua_State *lua, int index);
RAISES struct str value_check_str(lua_State *lua, int index);

/* For `return value_return_failure(...)`: nil and a reason. */
RAISES int value_return_failure(lua_State *lua, const char *reason);

/* As arena_alloc() and arena_copy(), but they raise for want of memory. Absent stays absent. */
RAISES void *value_alloc(lua_State *lua, struct arena *arena, size_t count, size_t size);
RAISES struct str value_keep(lua_State *lua, struct arena *arena, struct str text);

/* Absent, 0 or false if the field is not set. */
RAISES struct str field_str(lua_State *lua, const char *name);
RAISES lua_Integer field_integer(lua_State *lua, const char *name);
RAISES bool field_boolean(lua_State *lua, const char *name);

/* A terminated copy in the arena. */
RAISES struct str field_keep(lua_State *lua, const char *name, struct arena *arena);

/* The length of the list in a field, or 0. */
RAISES size_t field_length(lua_State *lua, const char *name);

/* Pushes an item of the list in a field, counting from 0. The caller pops it. */
RAISES void field_push_item(lua_State *lua, const char *name, size_t index);

/* An item of a list of strings. */
RAISES struct str field_item_str(lua_State *lua, const char *name, size_t index);

#endif
