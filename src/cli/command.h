/* What the commands share: their arguments, and their ways of ending. */
#ifndef LIMEN_CLI_COMMAND_H
#define LIMEN_CLI_COMMAND_H

#include "base/json.h"
#include "config/config.h"

enum exit_status {
    EXIT_OK = 0,
    EXIT_FAILED = 1,
    EXIT_USAGE = 2,
};

enum {
    MOST_OPTIONS = 24,
    MOST_REPEATS = 64
};

struct command_option {
    const char *name;
    const char *value; /* its placeholder in the help, or NULL if it takes none */
    const char *help;
};

struct invocation;

struct command {
    const char *name; /* one or two words */
    const char *operands;
    size_t fewest_operands;
    size_t most_operands;
    const char *summary;
    struct command_option options[MOST_OPTIONS];
    enum exit_status (*run)(const struct invocation *invocation);
};

#define OPTION_JSON                              \
    {                                            \
        "json", NULL, "print the result as JSON" \
    }

struct invocation {
    const struct command *command;
    const char *site_file;
    char **operands;
    size_t operand_count;
    struct {
        const char *name;
        const char *value;
    } given[MOST_REPEATS];
    size_t given_count;
};

/* Parses the arguments that follow the command's name, which is `argv[0]`, and runs it. */
enum exit_status command_execute(const struct command *command, int argc, char **argv);

/* The last value given, "" for an option that takes none, or `otherwise`. */
const char *option_value(const struct invocation *invocation, const char *name,
                         const char *otherwise);

static inline bool option_is_set(const struct invocation *invocation, const char *name)
{
    return option_value(invocation, name, NULL) != NULL;
}

/* Each of these reports on standard error, and returns the status to exit with. */
enum exit_status command_fail(const struct error *error);
PRINTF_LIKE(2)
enum exit_status command_misused(const struct invocation *invocation, const char *format, ...);

/* Prints and releases the value, which is NULL for want of memory. */
enum exit_status command_print_json(json_t *value);

extern const struct command command_init;
extern const struct command command_run;
extern const struct command command_check;
extern const struct command command_test;
extern const struct command command_explain;
extern const struct command command_reload;
extern const struct command command_call;
extern const struct command command_user_add;
extern const struct command command_user_remove;
extern const struct command command_user_list;
extern const struct command command_user_import;
extern const struct command command_status;
extern const struct command command_bindings;
extern const struct command command_bindings_remove;
extern const struct command command_calls;
extern const struct command command_peers;
extern const struct command command_bans;
extern const struct command command_bans_lift;
extern const struct command command_trace;
extern const struct command command_hangup;
extern const struct command command_drain;

#endif
