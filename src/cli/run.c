#include "cli/command.h"
#include "ops/daemon.h"

static enum exit_status run(const struct invocation *invocation)
{
    struct error error;
    return daemon_run(invocation->site_file, &error) ? EXIT_OK : command_fail(&error);
}

const struct command command_run = {
    .name = "run",
    .operands = "",
    .summary = "Serve in the foreground, logging to standard error",
    .run = run,
};
