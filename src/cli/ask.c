#include "cli/ask.h"

#include <signal.h>
#include <unistd.h>

#include "config/config.h"
#include "ops/access.h"

enum {
    PATIENCE_SECONDS = 10
};

static void give_up(int number)
{
    (void)number;
    static const char complaint[] = "limen: the daemon is there, but does not answer\n";
    (void)!write(STDERR_FILENO, complaint, sizeof complaint - 1);
    _exit(EXIT_FAILED);
}

json_t *ask_promptly(const struct invocation *invocation, json_t *request)
{
    if (signal(SIGALRM, give_up) != SIG_ERR)
        alarm(PATIENCE_SECONDS);
    json_t *answer = ask_daemon(invocation, request);
    alarm(0);
    return answer;
}

json_t *ask_daemon(const struct invocation *invocation, json_t *request)
{
    struct error error;
    struct config *config = config_load_for_database(invocation->site_file, &error);
    json_t *answer =
        config ? access_ask_daemon(config->site->database, json_incref(request), &error) : NULL;
    json_decref(request);
    config_free(config);
    if (!answer)
        command_fail(&error);
    return answer;
}

/* Once nothing more is written to the daemon, `limen calls | head` can end without a complaint. */
static void heed_closed_pipe(void)
{
    (void)signal(SIGPIPE, SIG_DFL);
}

enum exit_status ask_show(const struct invocation *invocation, json_t *answer, const char *member,
                          void (*print)(const json_t *))
{
    json_t *shown = member ? json_object_get(answer, member) : answer;
    enum exit_status status = answer ? EXIT_OK : EXIT_FAILED;
    heed_closed_pipe();
    if (answer && option_is_set(invocation, "json"))
        status = command_print_json(json_incref(shown));
    else if (answer)
        print(shown);
    json_decref(answer);
    return status;
}

void ask_print_count(const json_t *answer, const char *member, const char *noun)
{
    long long count = json_integer_value(json_object_get(answer, member));
    printf("%s %lld %s%s\n", member, count, noun, count == 1 ? "" : "s");
}

struct reading {
    bool (*on_row)(void *owner, json_t *row);
    void *owner;
};

static bool read_row(void *owner, const struct sql_value columns[], struct error *error)
{
    const struct reading *reading = owner;
    json_t *row = json_loadb(columns[0].text.ptr, columns[0].text.len, JSON_ALLOW_NUL, NULL);
    bool ok = (row && reading->on_row(reading->owner, row)) || FAIL(error, "a row cannot be read");
    json_decref(row);
    return ok;
}

bool ask_collect(void *array, json_t *row)
{
    return json_array_append(array, row) == 0;
}

bool ask_database(const struct invocation *invocation, struct sql sql,
                  bool (*on_row)(void *owner, json_t *row), void *owner)
{
    struct error error;
    struct config *config = config_load_for_database(invocation->site_file, &error);
    struct database *database =
        config ? database_open(config->site->database, DATABASE_MAIN, DATABASE_READ, &error) : NULL;
    heed_closed_pipe();
    bool ok = database &&
              database_query(database, sql, read_row, &(struct reading){on_row, owner}, &error);
    database_close(database);
    config_free(config);
    if (!ok)
        command_fail(&error);
    return ok;
}

bool ask_limit(const struct invocation *invocation, const char *otherwise, int64_t *limit)
{
    uint64_t number = 0;
    bool is_number =
        str_to_number(str_from(option_value(invocation, "limit", otherwise)), INT32_MAX, &number);
    if (!is_number)
        command_misused(invocation, "--limit needs a number");
    *limit = number ? (int64_t)number : INT32_MAX;
    return is_number;
}
