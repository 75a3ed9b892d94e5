#include <signal.h>
#include <stdio.h>

#include "cli/command.h"

/* clang-format off */
static const struct command *const commands[] = {
    &command_init, &command_run, &command_check, &command_test, &command_explain, &command_reload,
    &command_user_add, &command_user_remove, &command_user_list, &command_user_import,
    &command_status, &command_bindings, &command_bindings_remove, &command_calls, &command_peers,
    &command_bans, &command_bans_lift, &command_trace, &command_call, &command_hangup, &command_drain,
};
/* clang-format on */

static void print_usage(FILE *out)
{
    fputs("Usage: limen COMMAND [OPTION]...\n"
          "A SIP session border controller.\n\n",
          out);
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        fprintf(out, "  %-17s%s\n", commands[i]->name, commands[i]->summary);
    fputs("\n'limen COMMAND --help' lists a command's options, and 'limen --version' prints the\n"
          "version. The manual is limen(8).\n",
          out);
}

/* How many of the words the command's name takes up, or 0 if it is not theirs. */
static int words_matched(const struct command *command, int argc, char **argv)
{
    int count = 0;
    for (struct str name = str_from(command->name); name.ptr; count++)
        if (count >= argc || !argv[count] || !str_equal(str_cut(&name, ' '), str_from(argv[count])))
            return 0;
    return count;
}

static bool asks_for_help(const char *word)
{
    return strcmp(word, "--help") == 0 || strcmp(word, "-h") == 0 || strcmp(word, "help") == 0;
}

static enum exit_status dispatch(int argc, char **argv)
{
    for (size_t i = COUNT_OF(commands); i-- > 0;) { /* so "bans lift" before "bans" */
        int words = words_matched(commands[i], argc, argv);
        if (words > 0)
            return command_execute(commands[i], argc - words + 1, argv + words - 1);
    }

    if (argc == 1 && strcmp(argv[0], "--version") == 0) {
        puts("limen " PACKAGE_VERSION);
        return EXIT_OK;
    }
    bool is_group = argc > 1 && strcmp(argv[0], "user") == 0;
    if (argc > 0 && asks_for_help(argv[is_group])) {
        print_usage(stdout);
        return EXIT_OK;
    }
    if (argc > 0)
        fprintf(stderr, "limen: unknown command '%s%s%s'\n\n", argv[0], is_group ? " " : "",
                is_group ? argv[1] : "");
    print_usage(stderr);
    return EXIT_USAGE;
}

int main(int argc, char **argv)
{
    /* Writes report their own failures: a closed connection, or a file over its size limit. */
    if (signal(SIGPIPE, SIG_IGN) == SIG_ERR || signal(SIGXFSZ, SIG_IGN) == SIG_ERR)
        return command_fail(&(struct error){"cannot set up signals"});

    enum exit_status status = dispatch(argc - 1, argv + 1);
    if (fflush(stdout) != 0 || ferror(stdout))
        return command_fail(&(struct error){"cannot write to standard output"});
    return status;
}
