#include "base/addr.h"
#include "cli/ask.h"
#include "cli/table.h"

static void print_bans(const json_t *rows)
{
    static const struct column columns[] = {
        {"SOURCE", "source"}, {"AS USER", "user"}, {"SECONDS LEFT", "seconds_left"}, {0}};
    table_print(columns, rows, "No bans.");
}

static enum exit_status list(const struct invocation *invocation)
{
    return ask_show(invocation, ask_promptly(invocation, json_pack("{ss}", "command", "bans")),
                    "bans", print_bans);
}

static void print_lifting(const json_t *answer)
{
    ask_print_count(answer, "lifted", "ban");
}

static enum exit_status lift(const struct invocation *invocation)
{
    if (option_is_set(invocation, "all") == (invocation->operand_count > 0))
        return command_misused(invocation, "give either a SOURCE or --all");
    if (invocation->operand_count > 0 &&
        !addr_parse(str_from(invocation->operands[0]), 0, &(struct addr){0}))
        return command_misused(invocation, "a source is an IP address");
    json_t *request =
        json_pack("{ssso}", "command", "unban", "source",
                  json_c_text(invocation->operand_count > 0 ? invocation->operands[0] : NULL));
    return ask_show(invocation, ask_promptly(invocation, request), NULL, print_lifting);
}

const struct command command_bans = {
    .name = "bans",
    .operands = "",
    .summary = "List the sources that are banned for failed logins",
    .options = {OPTION_JSON},
    .run = list,
};

const struct command command_bans_lift = {
    .name = "bans lift",
    .operands = "[SOURCE]",
    .most_operands = 1,
    .summary = "Lift the bans on an address, and forget its failures",
    .options = {{"all", NULL, "on every address"}, OPTION_JSON},
    .run = lift,
};
