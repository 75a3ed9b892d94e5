/* Turns what lua/site.lua gathered and checked into a struct site. */
#ifndef LIMEN_CONFIG_READ_SITE_H
#define LIMEN_CONFIG_READ_SITE_H

#include "script/script.h"
#include "site/site.h"

/* Reads the table on top of the stack. Whatever it allocates belongs to `site` at once. */
RAISES void read_site(lua_State *lua, struct site *site, bool with_keys);

/* Likewise for a numbering plan. With no arena, its text stays Lua's. */
RAISES struct numbering read_numbering(lua_State *lua, struct arena *arena);

#endif
