/* Where in the operator's files something happened. Their chunks are named "@path", and those of
 * the rule language itself "=path", so that an error inside the language is laid at its caller's
 * line. */
#ifndef LIMEN_SCRIPT_LOCATION_H
#define LIMEN_SCRIPT_LOCATION_H

#include "script/script.h"

/* For Lua: the file and line of the innermost of the operator's functions, or nothing. */
RAISES int location_of_caller(lua_State *lua);

/* The message handler: turns any error into "file:line: message". A table with a `message` is taken
 * to have its location already. */
RAISES int location_describe_error(lua_State *lua);

/* Raises an error that has its location. */
RAISES int location_fail(lua_State *lua, const char *where, const char *message);

#endif
