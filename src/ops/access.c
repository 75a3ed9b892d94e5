#include "ops/access.h"

#include <errno.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include "ops/control_socket.h"

enum {
    ATTEMPTS = 500,
    NANOSECONDS_BETWEEN = 20 * 1000 * 1000
};

bool access_open(struct access *access, const char *database, struct log *log, struct error *error)
{
    bool is_taken = true;
    *access = (struct access){.daemon = -1};
    for (int attempt = 0; is_taken && attempt < ATTEMPTS; attempt++) {
        if (attempt > 0)
            nanosleep(&(struct timespec){.tv_nsec = NANOSECONDS_BETWEEN}, NULL);
        access->daemon = control_socket_connect(database);
        if (access->daemon >= 0)
            return true;
        if (errno == EACCES)
            return FAIL(error, "cannot use the control socket beside %s: %s", database,
                        strerror(errno));
        access->store = store_open(database, log, &is_taken, error);
    }
    return access->store != NULL;
}

void access_close(struct access *access)
{
    if (access->daemon >= 0)
        close(access->daemon);
    store_close(access->store);
    *access = (struct access){.daemon = -1};
}

static bool send_line(int daemon, const json_t *request)
{
    char *line = request ? json_dumps(request, JSON_COMPACT) : NULL;
    bool is_sent =
        line && file_write_all(daemon, str_from(line)) && file_write_all(daemon, STR("\n"));
    free(line);
    return is_sent;
}

json_t *access_ask(int daemon, json_t *request, struct error *error)
{
    json_t *answer = send_line(daemon, request) ? json_loadfd(daemon, 0, NULL) : NULL;
    json_decref(request);

    const char *reason = json_string_value(json_object_get(answer, "error"));
    if (answer && !reason)
        return answer;
    error_format(error, "%s", reason ? reason : "the daemon gave no answer");
    json_decref(answer);
    return NULL;
}

json_t *access_ask_daemon(const char *database, json_t *request, struct error *error)
{
    int daemon = control_socket_connect(database);
    if (daemon >= 0) {
        json_t *answer = access_ask(daemon, request, error);
        close(daemon);
        return answer;
    }
    if (errno == ENOENT || errno == ECONNREFUSED)
        error_format(error,
                     "no daemon is serving %s; if `database` was changed, that needs a restart",
                     database);
    else
        error_format(error, "cannot use the control socket beside %s: %s", database,
                     strerror(errno));
    json_decref(request);
    return NULL;
}
