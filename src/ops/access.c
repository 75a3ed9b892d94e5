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

/* Takes over the answer, and gives it back unless it is an error. */
static json_t *unless_error(json_t *answer, struct error *error)
{
    const char *reason = json_string_value(json_object_get(answer, "error"));
    if (answer && !reason)
        return answer;
    error_format(error, "%s", reason ? reason : "the daemon gave no answer");
    json_decref(answer);
    return NULL;
}

json_t *access_ask(int daemon, json_t *request, struct error *error)
{
    int copy = send_line(daemon, request) ? dup(daemon) : -1;
    FILE *stream = copy >= 0 ? fdopen(copy, "r") : NULL; /* json_loadfd() reads a byte at a time */
    json_t *answer = stream ? json_loadf(stream, JSON_ALLOW_NUL, NULL) : NULL;
    if (stream)
        fclose(stream);
    else if (copy >= 0)
        close(copy);
    json_decref(request);
    return unless_error(answer, error);
}

static int connect_daemon(const char *database, struct error *error)
{
    int daemon = control_socket_connect(database);
    if (daemon < 0 && (errno == ENOENT || errno == ECONNREFUSED))
        error_format(error,
                     "no daemon is serving %s: it is not running, or `database` was changed and "
                     "that needs a restart",
                     database);
    else if (daemon < 0)
        error_format(error, "cannot use the control socket beside %s: %s", database,
                     strerror(errno));
    return daemon;
}

json_t *access_ask_daemon(const char *database, json_t *request, struct error *error)
{
    int daemon = connect_daemon(database, error);
    if (daemon < 0) {
        json_decref(request);
        return NULL;
    }
    json_t *answer = access_ask(daemon, request, error);
    close(daemon);
    return answer;
}

FILE *access_open_stream(const char *database, json_t *request, struct error *error)
{
    char line[sizeof error->text];
    int daemon = connect_daemon(database, error);
    FILE *stream = daemon >= 0 && send_line(daemon, request) ? fdopen(daemon, "r") : NULL;
    json_t *answer = stream && fgets(line, sizeof line, stream) ? json_loads(line, 0, NULL) : NULL;
    json_decref(request);
    if (daemon >= 0 && unless_error(answer, error)) {
        json_decref(answer);
        return stream;
    }
    if (stream)
        fclose(stream);
    else if (daemon >= 0)
        close(daemon);
    return NULL;
}
