/* How the commands about a live border get their answers. Each reports its own failure. */
#ifndef LIMEN_CLI_ASK_H
#define LIMEN_CLI_ASK_H

#include "cli/command.h"
#include "store/database.h"

/* Takes over the request. The answer is the caller's to release; NULL if there is none. */
json_t *ask_daemon(const struct invocation *invocation, json_t *request);

/* The same for what takes the daemon no time. If it is stuck, this says so and ends the process. */
json_t *ask_promptly(const struct invocation *invocation, json_t *request);

/* Prints "removed 2 bindings", for the member "removed" and the noun "binding". */
void ask_print_count(const json_t *answer, const char *member, const char *noun);

/* Prints a member of the answer, or all of it for NULL, as JSON or with `print`; and releases it.
 */
enum exit_status ask_show(const struct invocation *invocation, json_t *answer, const char *member,
                          void (*print)(const json_t *));

/* For a query whose rows are each a JSON object. It does not need the daemon. */
MUST_CHECK bool ask_database(const struct invocation *invocation, struct sql sql,
                             bool (*on_row)(void *owner, json_t *row), void *owner);

/* An `on_row` that appends to an array. */
bool ask_collect(void *array, json_t *row);

#define OPTION_LIMIT                                           \
    {                                                          \
        "limit", "N", "show at most so many (1000); 0 for all" \
    }

/* False, with a complaint, unless --limit is a number or is not given. */
MUST_CHECK bool ask_limit(const struct invocation *invocation, const char *otherwise,
                          int64_t *limit);

#endif
