#include <errno.h>
#include <limits.h>
#include <stdlib.h>

#include "cli/command.h"
#include "cli/print.h"
#include "ops/access.h"

static json_t *request_reload(const struct site *site, const char *site_file, struct error *error)
{
    char real_path[PATH_MAX];
    if (!realpath(site_file, real_path)) {
        error_format(error, "cannot find %s: %s", site_file, strerror(errno));
        return NULL;
    }
    json_t *request = json_pack("{ssso}", "command", "reload", "site_file", json_c_text(real_path));
    return access_ask_daemon(site->database, request, error);
}

/* The site file says where the daemon is, so one that does not load here never reaches it. */
static enum exit_status reload(const struct invocation *invocation)
{
    struct error error;
    struct config *config = config_load_for_database(invocation->site_file, &error);
    json_t *answer = config ? request_reload(config->site, invocation->site_file, &error) : NULL;
    config_free(config);
    if (!answer)
        return command_fail(&error);
    if (option_is_set(invocation, "json"))
        return command_print_json(answer);

    print_warnings(json_object_get(answer, "warnings"));
    json_decref(answer);
    puts("reloaded");
    return EXIT_OK;
}

const struct command command_reload = {
    .name = "reload",
    .operands = "",
    .summary = "Put changed rules, peers, domains and certificates in force",
    .options = {OPTION_JSON},
    .run = reload,
};
