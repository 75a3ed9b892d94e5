#include <time.h>
#include <unistd.h>

#include "cli/ask.h"
#include "cli/print.h"
#include "config/config.h"
#include "ops/control_socket.h"

static void print_outcome(const json_t *answer)
{
    print_members(
        stdout, answer,
        json_is_true(json_object_get(answer, "draining"))
            ? "draining; the daemon stops when its calls have ended, of which there are {calls}\n"
            : "taking calls again\n");
}

static enum exit_status await_exit(const char *site_file)
{
    struct error error;
    struct config *config = config_load_for_database(site_file, &error);
    if (!config)
        return command_fail(&error);
    fflush(stdout);
    for (int daemon; (daemon = control_socket_connect(config->site->database)) >= 0;) {
        close(daemon);
        nanosleep(&(struct timespec){.tv_nsec = 200000000}, NULL);
    }
    config_free(config);
    return EXIT_OK;
}

static enum exit_status drain(const struct invocation *invocation)
{
    bool cancels = option_is_set(invocation, "cancel");
    if (cancels && option_is_set(invocation, "wait"))
        return command_misused(invocation, "give either --wait or --cancel");
    json_t *answer =
        ask_daemon(invocation, json_pack("{sssb}", "command", "drain", "cancel", cancels));
    enum exit_status status = ask_show(invocation, answer, NULL, print_outcome);
    return status == EXIT_OK && option_is_set(invocation, "wait")
               ? await_exit(invocation->site_file)
               : status;
}

const struct command command_drain = {
    .name = "drain",
    .operands = "",
    .summary = "Refuse new calls, and stop the daemon when the last has ended",
    .options = {{"wait", NULL, "return only once it has stopped"},
                {"cancel", NULL, "take calls again"},
                OPTION_JSON},
    .run = drain,
};
