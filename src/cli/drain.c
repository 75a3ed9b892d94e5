#include "cli/ask.h"
#include "config/config.h"
#include "ops/access.h"

static void print_outcome(const json_t *answer)
{
    long long calls = json_integer_value(json_object_get(answer, "calls"));
    if (!json_is_true(json_object_get(answer, "draining")))
        puts("taking calls again");
    else if (calls == 0)
        puts("draining: there are no calls, so the daemon stops now");
    else
        printf("draining: the daemon stops when %lld call%s ended\n", calls,
               calls == 1 ? " has" : "s have");
}

/* The daemon sends its answer, and then an error if the drain is cancelled. Otherwise the stream
 * ends when the process does. */
static enum exit_status drain_and_wait(const struct invocation *invocation)
{
    struct error error;
    struct config *config = config_load_for_database(invocation->site_file, &error);
    FILE *stream =
        config ? access_open_stream(config->site->database,
                                    json_pack("{sssb}", "command", "drain", "wait", true), &error)
               : NULL;
    config_free(config);
    if (!stream)
        return command_fail(&error);

    enum exit_status status = EXIT_OK;
    for (json_t *answer;
         status == EXIT_OK && (answer = json_loadf(stream, JSON_DISABLE_EOF_CHECK, NULL));) {
        struct str failure = json_member(answer, "error");
        if (failure.ptr)
            error_format(&error, "%.*s", STR_ARG(failure));
        status = failure.ptr ? command_fail(&error)
                             : ask_show(invocation, json_incref(answer), NULL, print_outcome);
        json_decref(answer);
        fflush(stdout);
    }
    fclose(stream);
    return status;
}

static enum exit_status drain(const struct invocation *invocation)
{
    bool cancels = option_is_set(invocation, "cancel");
    if (option_is_set(invocation, "wait"))
        return cancels ? command_misused(invocation, "give either --wait or --cancel")
                       : drain_and_wait(invocation);
    json_t *request = json_pack("{sssb}", "command", "drain", "cancel", cancels);
    return ask_show(invocation, ask_promptly(invocation, request), NULL, print_outcome);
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
