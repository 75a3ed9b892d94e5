/* Lua's patterns, matched under the budget. Lua's own matcher cannot be interrupted, and an
 * ordinary pattern can take it seconds on a header that a stranger chose. */
#ifndef LIMEN_SCRIPT_PATTERN_H
#define LIMEN_SCRIPT_PATTERN_H

#include "script/script.h"

/* As string.find() and string.match(). */
RAISES int pattern_find(lua_State *lua);
RAISES int pattern_match(lua_State *lua);

/* (subject, pattern, init, previous_end): as find(), but it passes over a match that ends where the
 * previous one did. lua/bounded.lua makes gmatch() and gsub() of it. */
RAISES int pattern_next(lua_State *lua);

#endif
