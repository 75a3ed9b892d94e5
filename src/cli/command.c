#include "cli/command.h"

#include <getopt.h>
#include <stdarg.h>
#include <stdio.h>
#include <unistd.h>

#include "base/buf.h"

#define LOCAL_SITE_FILE "limen.lua"
#define SYSTEM_SITE_FILE SYSCONFDIR "/limen/limen.lua"

enum {
    FIRST_OWN_OPTION = 256,
    HELP_COLUMN = 26
};

const char *option_value(const struct invocation *invocation, const char *name,
                         const char *otherwise)
{
    for (size_t i = invocation->given_count; i-- > 0;)
        if (strcmp(invocation->given[i].name, name) == 0)
            return invocation->given[i].value;
    return otherwise;
}

/* An error with a location stands as it is, so that an editor can jump to it. */
enum exit_status command_fail(const struct error *error)
{
    BUF_LOCAL(text, 4 * sizeof error->text);
    for (struct str rest = str_from(error->text); rest.ptr; buf_put_char(&text, '\n'))
        buf_put_harmless(&text, str_cut(&rest, '\n'));
    fprintf(stderr, "%s%s", error_has_location(error) ? "" : "limen: ", buf_text(&text));
    return EXIT_FAILED;
}

enum exit_status command_misused(const struct invocation *invocation, const char *format, ...)
{
    const char *name = invocation->command->name;
    va_list arguments;
    va_start(arguments, format);
    fprintf(stderr, "limen %s: ", name);
    vfprintf(stderr, format, arguments);
    fprintf(stderr, "\nTry 'limen %s --help'.\n", name);
    va_end(arguments);
    return EXIT_USAGE;
}

enum exit_status command_print_json(json_t *value)
{
    bool is_printed = value && json_dumpf(value, stdout, JSON_INDENT(2) | JSON_ENSURE_ASCII) == 0;
    json_decref(value);
    if (!is_printed)
        return command_fail(&(struct error){"cannot write the result"});
    putchar('\n');
    return EXIT_OK;
}

static void print_option(const char *dashes, const struct command_option *option)
{
    int width = printf("  %s%s %s", dashes, option->name, option->value ? option->value : "");
    printf("%*s%s\n", width < HELP_COLUMN ? HELP_COLUMN - width : 1, "", option->help);
}

static enum exit_status print_help(const struct command *command)
{
    printf("Usage: limen %s%s%s [OPTION]...\n%s\n\n", command->name, *command->operands ? " " : "",
           command->operands, command->summary);
    print_option("-", &(struct command_option){"c", "FILE",
                                               "the site file (./" LOCAL_SITE_FILE
                                               ", else " SYSTEM_SITE_FILE ")"});
    for (const struct command_option *option = command->options; option->name; option++)
        print_option("--", option);
    return EXIT_OK;
}

static void list_options(const struct command *command, struct option options[])
{
    size_t count = 0;
    for (const struct command_option *own = command->options; own->name; own++, count++)
        options[count] = (struct option){own->name, own->value ? required_argument : no_argument,
                                         NULL, FIRST_OWN_OPTION + (int)count};
    options[count++] = (struct option){"config", required_argument, NULL, 'c'};
    options[count++] = (struct option){"help", no_argument, NULL, 'h'};
    options[count] = (struct option){0};
}

static const char *default_site_file(void)
{
    bool only_the_system_has_one =
        access(LOCAL_SITE_FILE, F_OK) != 0 && access(SYSTEM_SITE_FILE, F_OK) == 0;
    return only_the_system_has_one ? SYSTEM_SITE_FILE : LOCAL_SITE_FILE;
}

static enum exit_status run_with_operands(struct invocation *invocation, int count, char **operands)
{
    const struct command *command = invocation->command;
    invocation->operands = operands;
    invocation->operand_count = (size_t)count;
    if (invocation->operand_count < command->fewest_operands)
        return command_misused(invocation, "%s is missing", command->operands);
    if (invocation->operand_count > command->most_operands)
        return command_misused(invocation, "unexpected '%s'", operands[command->most_operands]);
    return command->run(invocation);
}

enum exit_status command_execute(const struct command *command, int argc, char **argv)
{
    struct invocation invocation = {.command = command, .site_file = default_site_file()};
    struct option options[MOST_OPTIONS + 3];
    list_options(command, options);

    for (int found; (found = getopt_long(argc, argv, ":c:h", options, NULL)) != -1;) {
        if (found == 'h')
            return print_help(command);
        if (found == ':')
            return command_misused(&invocation, "%s needs a value", argv[optind - 1]);
        if (found == '?')
            return command_misused(&invocation, "unknown option '%s'", argv[optind - 1]);
        if (invocation.given_count == MOST_REPEATS)
            return command_misused(&invocation, "too many options");

        if (found == 'c') {
            invocation.site_file = optarg;
        } else {
            invocation.given[invocation.given_count].name = options[found - FIRST_OWN_OPTION].name;
            invocation.given[invocation.given_count++].value = optarg ? optarg : "";
        }
    }
    return run_with_operands(&invocation, argc - optind, argv + optind);
}
