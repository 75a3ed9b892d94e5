#include "script/script.h"

#include <stddef.h>
#include <stdlib.h>
#include <time.h>

#include "base/arena.h"
#include "script/library.h"
#include "script/location.h"
#include "script/value.h"

enum {
    HOOK_PERIOD = 50
};

#define MEMORY_WHILE_LOADING ((size_t)512 << 20)
#define LONGEST_STRING ((size_t)256 << 10) /* bounds the time that one instruction can take */
#define MEMORY_ALLOWANCE ((size_t)16 << 20)

struct script_account {
    size_t used;
    bool is_overdrawn;
};

/* Precedes each of Lua's blocks. */
union receipt {
    struct script_account *payer;
    max_align_t alignment;
};

struct script {
    lua_State *lua;
    struct arena accounts;
    struct script_account general;
    size_t account_limit;
    bool is_sealed;

    /* Of the call in progress */
    struct script_account *payer;
    struct script_budget budget;
    int64_t cpu_deadline; /* 0 until the clock is first read */
    int64_t clock_read_at;
    const char *spent; /* the name of the budget that ran out, or NULL */
};

static struct script *script_of(lua_State *lua)
{
    return *(struct script **)lua_getextraspace(lua);
}

static bool can_afford(const struct script *script, size_t growth)
{
    size_t limit = script->payer == &script->general ? MEMORY_WHILE_LOADING : script->account_limit;
    return script->payer->used <= limit && growth <= limit - script->payer->used;
}

static void *allocate(void *owner, void *block, size_t old_size, size_t size)
{
    struct script *script = owner;
    union receipt *receipt = block ? (union receipt *)block - 1 : NULL;
    if (!block && script->is_sealed && old_size == LUA_TSTRING && size > LONGEST_STRING)
        return NULL;
    if (!block) /* then it is a type */
        old_size = 0;
    if (size > old_size && !can_afford(script, size - old_size))
        return NULL;

    struct script_account *old_payer = receipt ? receipt->payer : script->payer;
    if (size == 0) {
        old_payer->used -= old_size;
        free(receipt);
        return NULL;
    }
    receipt = realloc(receipt, sizeof *receipt + size);
    if (!receipt)
        return NULL;
    old_payer->used -= old_size;
    receipt->payer = size > old_size ? script->payer : old_payer;
    receipt->payer->used += size;
    return receipt + 1;
}

static int64_t read_millis(clockid_t clock)
{
    struct timespec now;
    return clock_gettime(clock, &now) == 0 ? now.tv_sec * 1000 + now.tv_nsec / 1000000 : 0;
}

/* CPU time, so that a busy machine fails no rule. Reading it is a system call, so a cheaper clock
 * rations that to once a millisecond. */
static bool time_is_up(struct script *script)
{
    int64_t now = read_millis(CLOCK_MONOTONIC);
    if (now == script->clock_read_at)
        return false;
    script->clock_read_at = now;

    int64_t cpu = read_millis(CLOCK_THREAD_CPUTIME_ID);
    if (script->cpu_deadline == 0)
        script->cpu_deadline = cpu + script->budget.cpu_millis;
    return cpu > script->cpu_deadline;
}

static RAISES int raise_spent(lua_State *lua)
{
    lua_pushfstring(lua, "the %s budget is spent", script_of(lua)->spent);
    return lua_error(lua);
}

RAISES void script_charge(lua_State *lua, int64_t instructions)
{
    struct script *script = script_of(lua);
    if (instructions > script->budget.instructions)
        script->spent = "instruction";
    if (script->spent)
        raise_spent(lua);
    script->budget.instructions -= instructions;
}

static RAISES void count_instructions(lua_State *lua, lua_Debug *event)
{
    (void)event;
    if (time_is_up(script_of(lua)))
        script_of(lua)->spent = "time";
    script_charge(lua, HOOK_PERIOD);
}

RAISES int script_pcall(lua_State *lua)
{
    struct script *script = script_of(lua);
    luaL_checkany(lua, 1);
    int status = lua_pcall(lua, lua_gettop(lua) - 1, LUA_MULTRET, 0);
    if (status == LUA_ERRMEM)
        script->spent = "memory";
    if (script->spent)
        return raise_spent(lua);

    luaL_checkstack(lua, 1, NULL);
    lua_pushboolean(lua, status == LUA_OK);
    lua_insert(lua, 1);
    return lua_gettop(lua);
}

void script_grant(struct script *script, struct script_budget budget)
{
    script->budget = budget;
    script->cpu_deadline = 0;
}

/* Some of Lua's library gives up without collecting first, so the next call needs the room. What
 * is left then is kept in upvalues, and each further call would only collect again. */
static void audit(struct script *script, struct script_account *account)
{
    size_t most_kept = script->account_limit - MEMORY_ALLOWANCE / 2;
    if (account == &script->general || account->used <= most_kept)
        return;
    lua_gc(script->lua, LUA_GCCOLLECT);
    account->is_overdrawn = account->used > most_kept;
}

/* Nothing here allocates, so nothing raises outside the protected call. */
bool script_call_for(struct script *script, struct script_account *account, lua_CFunction function,
                     void *argument, struct error *error)
{
    if (account->is_overdrawn)
        return FAIL(error, "it kept too much memory, and is switched off until the next reload");

    lua_State *lua = script->lua;
    script->payer = account;
    script->spent = NULL;
    lua_sethook(lua, count_instructions, LUA_MASKCOUNT, HOOK_PERIOD);
    lua_pushcfunction(lua, location_describe_error);
    lua_pushcfunction(lua, function);
    lua_pushlightuserdata(lua, argument);
    int status = lua_pcall(lua, 1, 0, 1);
    if (status == LUA_ERRMEM)
        error_format(error, "the memory budget is spent");
    else if (status != LUA_OK)
        error_format(error, "%s",
                     lua_type(lua, -1) == LUA_TSTRING ? lua_tostring(lua, -1) : "error");
    lua_settop(lua, 0);

    script->payer = &script->general;
    if (status != LUA_OK)
        audit(script, account);
    return status == LUA_OK;
}

bool script_call(struct script *script, struct script_budget budget, lua_CFunction function,
                 void *argument, struct error *error)
{
    script_grant(script, budget);
    return script_call_for(script, &script->general, function, argument, error);
}

RAISES struct script_account *script_open_account(lua_State *lua)
{
    return value_alloc(lua, &script_of(lua)->accounts, 1, sizeof(struct script_account));
}

/* The collector lets the heap double before it runs, and the garbage may all be one account's. */
void script_seal(struct script *script)
{
    lua_gc(script->lua, LUA_GCCOLLECT);
    script->is_sealed = true;
    script->account_limit = script->general.used + MEMORY_ALLOWANCE;
}

struct script *script_new(struct error *error)
{
    struct script *script = calloc(1, sizeof *script);
    if (script) {
        script->payer = &script->general;
        script->lua = lua_newstate(allocate, script);
    }
    bool ready = (script && script->lua) || FAIL_NO_MEMORY(error);
    if (ready) {
        *(struct script **)lua_getextraspace(script->lua) = script;
        ready = script_call(script, (struct script_budget){INT32_MAX, INT32_MAX}, library_open,
                            NULL, error);
    }
    if (ready)
        return script;
    script_free(script);
    return NULL;
}

void script_free(struct script *script)
{
    if (!script)
        return;
    if (script->lua)
        lua_close(script->lua);
    arena_clear(&script->accounts);
    free(script);
}
