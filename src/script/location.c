#include "script/location.h"

enum {
    FRAMES_SEARCHED = 64
};

/* Finds the next of the operator's frames, from `*level` outwards. */
static bool next_frame(lua_State *lua, int *level, lua_Debug *frame)
{
    while (*level < FRAMES_SEARCHED && lua_getstack(lua, (*level)++, frame))
        if (lua_getinfo(lua, "Sl", frame) && frame->source[0] == '@')
            return true;
    return false;
}

RAISES int location_of_caller(lua_State *lua)
{
    int level = 1;
    lua_Debug frame;
    if (!next_frame(lua, &level, &frame))
        return 0;
    lua_pushstring(lua, frame.source + 1);
    lua_pushinteger(lua, frame.currentline);
    return 2;
}

/* Lua shortens a long path in the messages that it writes itself. */
static RAISES bool push_with_full_path(lua_State *lua, const char *message)
{
    lua_Debug frame;
    for (int level = 1; next_frame(lua, &level, &frame);) {
        size_t length = strlen(frame.short_src);
        if (strncmp(message, frame.short_src, length) == 0 && message[length] == ':') {
            lua_pushfstring(lua, "%s%s", frame.source + 1, message + length);
            return true;
        }
    }
    return false;
}

RAISES int location_describe_error(lua_State *lua)
{
    if (lua_istable(lua, 1)) {
        lua_pushliteral(lua, "message");
        if (lua_rawget(lua, 1) == LUA_TSTRING)
            return 1;
    }

    const char *message = lua_isstring(lua, 1) ? lua_tostring(lua, 1) : "an error with no message";
    if (push_with_full_path(lua, message))
        return 1;

    int level = 1;
    lua_Debug frame;
    if (next_frame(lua, &level, &frame))
        lua_pushfstring(lua, "%s:%d: %s", frame.source + 1, frame.currentline, message);
    else
        lua_pushstring(lua, message);
    return 1;
}

RAISES int location_fail(lua_State *lua, const char *where, const char *message)
{
    lua_createtable(lua, 0, 1);
    lua_pushfstring(lua, "%s: %s", where, message);
    lua_setfield(lua, -2, "message");
    return lua_error(lua);
}
