/* A Lua state with budgets for instructions, time and memory.
 *
 * Almost any Lua call can raise an error, which is a longjmp. So Lua is touched only from inside
 * script_call(), and a function that may raise is marked RAISES: it must own nothing that a jump
 * would leak. */
#ifndef LIMEN_SCRIPT_SCRIPT_H
#define LIMEN_SCRIPT_SCRIPT_H

#include <lauxlib.h>
#include <lua.h>

#include "base/error.h"
#include "base/str.h"

#define RAISES

struct script_budget {
    int64_t instructions;
    int64_t cpu_millis; /* catches the few instructions that take long */
};

struct script;

/* The memory that one user of the state has allocated, so that a greedy one starves no other. */
struct script_account;

/* The state has Lua's pure libraries, and a require() that finds the modules of lua/. Operators'
 * files see only what lua/sandbox.lua passes on. */
struct script *script_new(struct error *error);
void script_free(struct script *script);

/* Runs `function` with `argument` as light userdata at index 1. An error, or a spent budget, comes
 * back as "file:line: message". */
MUST_CHECK bool script_call(struct script *script, struct script_budget budget,
                            lua_CFunction function, void *argument, struct error *error);

/* It lives as long as the script. */
RAISES struct script_account *script_open_account(lua_State *lua);

/* Ends the loading, and fixes how far each account may grow. */
void script_seal(struct script *script);

/* As script_call(), in two steps, for calls that share a budget and pay for their own memory. */
void script_grant(struct script *script, struct script_budget budget);
MUST_CHECK bool script_call_for(struct script *script, struct script_account *account,
                                lua_CFunction function, void *argument, struct error *error);

/* Counts work done in C against the budget. */
RAISES void script_charge(lua_State *lua, int64_t instructions);

/* A pcall() for Lua that catches everything but a spent budget. */
RAISES int script_pcall(lua_State *lua);

#endif
