/* Runs test_pattern.lua in a state that has both Lua's pattern functions and ours. */
#include <stdlib.h>

#include "base/buf.h"
#include "base/file.h"
#include "script/script.h"
#include "support.h"

static RAISES int run(lua_State *lua)
{
    const struct str *source = lua_touserdata(lua, 1);
    if (luaL_loadbuffer(lua, source->ptr, source->len, "@test_pattern.lua") != LUA_OK)
        return lua_error(lua);
    lua_call(lua, 0, 0);
    return 0;
}

TEST(our_patterns_agree_with_luas)
{
    struct error error;
    struct str source;
    BUF_LOCAL(path, PATH_MAX);
    BUF_PUT(&path, getenv("srcdir"), "/tests/unit/test_pattern.lua");
    char *text = file_read(buf_text(&path), &source.len, &error);
    struct script *script = text ? script_new(&error) : NULL;
    source.ptr = text;
    if (!script ||
        !script_call(script, (struct script_budget){INT32_MAX, INT32_MAX}, run, &source, &error))
        fail_msg("%s", error.text);
    script_free(script);
    free(text);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(our_patterns_agree_with_luas),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
