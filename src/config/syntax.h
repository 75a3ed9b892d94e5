/* The core's own parsers, for lua/ to check what operators write: the module "core.syntax". */
#ifndef LIMEN_CONFIG_SYNTAX_H
#define LIMEN_CONFIG_SYNTAX_H

#include "script/script.h"

RAISES void syntax_open(lua_State *lua);

#endif
