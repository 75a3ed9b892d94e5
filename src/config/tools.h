/* What lua/tools.lua offers to rules and needs the core for: the module "core.tools". */
#ifndef LIMEN_CONFIG_TOOLS_H
#define LIMEN_CONFIG_TOOLS_H

#include "script/script.h"

RAISES void tools_open(lua_State *lua);

#endif
