/* `req` and `clock`: the facts as a rule's function reads them. */
#ifndef LIMEN_POLICY_VIEW_H
#define LIMEN_POLICY_VIEW_H

#include "policy/policy.h"

/* Sets the policy's `request_view`, and provides the module "core.view", which holds `clock`. */
RAISES void view_open(lua_State *lua, struct policy *policy);

#endif
