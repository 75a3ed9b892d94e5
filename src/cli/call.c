#include "cli/command.h"
#include "cli/print.h"
#include "ops/access.h"

static enum exit_status call(const struct invocation *invocation)
{
    struct error error;
    struct config *config = config_load_for_database(invocation->site_file, &error);
    if (!config)
        return command_fail(&error);
    json_t *request =
        json_pack("{sssososo}", "command", "call", "first", json_c_text(invocation->operands[0]),
                  "second", json_c_text(invocation->operands[1]), "as",
                  json_c_text(option_value(invocation, "as", NULL)));
    json_t *answer = access_ask_daemon(config->site->database, request, &error);
    config_free(config);
    if (!answer)
        return command_fail(&error);
    if (option_is_set(invocation, "json"))
        return command_print_json(answer);

    print_members(stdout, answer, "connected, as call {call_id}\n");
    json_decref(answer);
    return EXIT_OK;
}

const struct command command_call = {
    .name = "call",
    .operands = "FIRST SECOND",
    .fewest_operands = 2,
    .most_operands = 2,
    .summary = "Ring one party, then the other, and connect them",
    .options = {{"as", "USER", "whose call it counts as; by default the first party of ours"},
                OPTION_JSON},
    .run = call,
};
