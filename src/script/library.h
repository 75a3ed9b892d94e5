/* What the modules of lua/ are given to work with. */
#ifndef LIMEN_SCRIPT_LIBRARY_H
#define LIMEN_SCRIPT_LIBRARY_H

#include "script/script.h"

/* Opens Lua's pure libraries, require(), and the module "core.script". */
RAISES int library_open(lua_State *lua);

/* Makes the table on top of the stack what require(name) returns, and pops it. */
RAISES void library_provide(lua_State *lua, const char *name);

/* Pushes a function of a module in lua/. */
RAISES void library_push_function(lua_State *lua, const char *module, const char *function);

#endif
