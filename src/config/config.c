#include "config/config.h"

#include <stdlib.h>

#include "config/read_site.h"
#include "config/syntax.h"
#include "config/tools.h"
#include "policy/view.h"
#include "script/library.h"

static const struct script_budget loading_budget = {.instructions = 300000000, .cpu_millis = 20000};

struct loading {
    struct config *config;
    const char *path;
    enum config_scope scope;
};

static RAISES int load(lua_State *lua)
{
    static const char *const scopes[] = {[CONFIG_WHOLE] = "whole",
                                         [CONFIG_WITHOUT_KEYS] = "without keys",
                                         [CONFIG_WITHOUT_POLICIES] = "without policies"};
    const struct loading *loading = lua_touserdata(lua, 1);
    struct config *config = loading->config;
    syntax_open(lua);
    tools_open(lua);
    view_open(lua, &config->policy);

    library_push_function(lua, "loader", "load_site");
    lua_pushstring(lua, loading->path);
    lua_pushstring(lua, scopes[loading->scope]);
    lua_call(lua, 2, 1);
    read_site(lua, config->site, loading->scope == CONFIG_WHOLE);
    policy_read(lua, &config->policy);
    return 0;
}

static bool fill(struct config *config, const char *path, enum config_scope scope,
                 struct error *error)
{
    config->site = calloc(1, sizeof *config->site);
    if (!config->site)
        return FAIL_NO_MEMORY(error);
    config->script = script_new(error);
    if (!config->script)
        return false;
    config->policy.site = config->site;
    config->policy.script = config->script;

    if (!script_call(config->script, loading_budget, load, &(struct loading){config, path, scope},
                     error))
        return false;
    script_seal(config->script);
    return true;
}

struct config *config_load(const char *path, enum config_scope scope, struct error *error)
{
    struct config *config = calloc(1, sizeof *config);
    if (config ? fill(config, path, scope, error) : FAIL_NO_MEMORY(error))
        return config;
    config_free(config);
    return NULL;
}

struct config *config_load_for_database(const char *path, struct error *error)
{
    struct error later;
    struct config *config = config_load(path, CONFIG_WITHOUT_KEYS, error);
    return config ? config : config_load(path, CONFIG_WITHOUT_POLICIES, &later);
}

void config_free(struct config *config)
{
    if (!config)
        return;
    policy_destroy(&config->policy);
    site_free(config->site);
    script_free(config->script);
    free(config);
}
