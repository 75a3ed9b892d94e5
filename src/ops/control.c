#include "ops/control.h"

#include <errno.h>
#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/listener.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "ops/control_socket.h"

enum {
    LONGEST_REQUEST = 64 * 1024,
    PATIENCE_SECONDS = 10,
    LONGEST_BACKLOG = 4 << 20
};

struct control {
    struct loop *loop;
    struct evconnlistener *listener;
    struct timer pause;
    struct path path;
    struct list sessions;
    command_handler *handler;
    void *owner;
};

struct session {
    struct list node;
    struct control *control;
    struct bufferevent *stream;
    void (*gone)(void *owner);
    void *owner;
};

static void end_session(struct session *session)
{
    list_remove(&session->node);
    bufferevent_free(session->stream);
    free(session);
}

static void on_written(struct bufferevent *stream, void *session)
{
    (void)stream;
    end_session(session);
}

static void on_broken(struct bufferevent *stream, short what, void *session)
{
    (void)stream, (void)what;
    end_session(session);
}

void session_answer(struct session *session, json_t *answer)
{
    char *line = answer ? json_dumps(answer, JSON_COMPACT) : NULL;
    json_decref(answer);
    bufferevent_setcb(session->stream, NULL, on_written, on_broken, session);
    if (!line || evbuffer_add_printf(bufferevent_get_output(session->stream), "%s\n", line) < 0)
        end_session(session);
    free(line);
}

void session_fail(struct session *session, const char *reason)
{
    session_answer(session, json_pack("{so}", "error", json_c_text(reason)));
}

static void on_stream_broken(struct bufferevent *stream, short what, void *argument)
{
    struct session *session = argument;
    session->gone(session->owner);
    on_broken(stream, what, session);
}

/* Reading shows when the viewer has gone. */
bool session_begin_stream(struct session *session, void (*gone)(void *owner), void *owner)
{
    session->gone = gone;
    session->owner = owner;
    bufferevent_setcb(session->stream, NULL, NULL, on_stream_broken, session);
    bufferevent_setwatermark(session->stream, EV_READ, 0, LONGEST_REQUEST);
    if (bufferevent_set_timeouts(session->stream, NULL, NULL) == 0 &&
        bufferevent_enable(session->stream, EV_READ) == 0 && session_push(session, STR("{}\n")))
        return true;
    end_session(session);
    return false;
}

bool session_push(struct session *session, struct str bytes)
{
    return evbuffer_get_length(bufferevent_get_output(session->stream)) < LONGEST_BACKLOG &&
           bufferevent_write(session->stream, bytes.ptr, bytes.len) == 0;
}

/* The copy is never closed. Without one, the client hears of the end a moment early. */
void session_outlast(struct session *session)
{
    (void)fcntl(bufferevent_getfd(session->stream), F_DUPFD_CLOEXEC, 0);
}

static void on_readable(struct bufferevent *stream, void *argument)
{
    struct session *session = argument;
    struct control *control = session->control;
    struct evbuffer *input = bufferevent_get_input(stream);
    size_t length;
    char *line = evbuffer_readln(input, &length, EVBUFFER_EOL_LF);
    if (!line && evbuffer_get_length(input) <= LONGEST_REQUEST)
        return;

    /* From here until its answer the session is the handler's, whatever the client does. */
    bufferevent_setcb(stream, NULL, NULL, NULL, NULL);
    json_t *request = line ? json_loadb(line, length, 0, NULL) : NULL;
    runtime_read_clocks(control->loop->runtime);
    if (bufferevent_disable(stream, EV_READ) == 0 && json_is_object(request))
        control->handler(control->owner, session, request);
    else
        session_fail(session, "a request is one line of JSON");
    json_decref(request);
    free(line);
}

static void on_accepted(struct evconnlistener *listener, evutil_socket_t fd,
                        struct sockaddr *address, int length, void *argument)
{
    (void)listener, (void)address, (void)length;
    struct control *control = argument;
    struct session *session = calloc(1, sizeof *session);
    if (session)
        session->stream = bufferevent_socket_new(control->loop->base, fd, BEV_OPT_CLOSE_ON_FREE);
    if (!session || !session->stream) {
        free(session);
        close(fd);
        return;
    }

    struct timeval patience = {.tv_sec = PATIENCE_SECONDS};
    session->control = control;
    list_append(&control->sessions, &session->node);
    bufferevent_setcb(session->stream, on_readable, NULL, on_broken, session);
    if (bufferevent_set_timeouts(session->stream, &patience, &patience) != 0 ||
        bufferevent_enable(session->stream, EV_READ) != 0)
        end_session(session);
}

static void resume_accepting(struct timer *timer)
{
    struct control *control = CONTAINER_OF(timer, struct control, pause);
    if (evconnlistener_enable(control->listener) != 0)
        timer_start(&control->loop->runtime->timers, timer, SECONDS(1), resume_accepting);
}

/* With no descriptors left the listener stays readable, and would spin the loop. */
static void on_accept_failed(struct evconnlistener *listener, void *argument)
{
    struct control *control = argument;
    if (evconnlistener_disable(listener) == 0)
        timer_start(&control->loop->runtime->timers, &control->pause, SECONDS(1), resume_accepting);
}

static bool start_listening(struct control *control, const char *database, struct error *error)
{
    if (!path_beside(database, CONTROL_SOCKET_NAME, &control->path, error))
        return false;
    int fd = control_socket_listen(database);
    if (fd < 0)
        return FAIL(error, "cannot listen on %s: %s", control->path.text, strerror(errno));

    control->listener = evconnlistener_new(control->loop->base, on_accepted, control,
                                           LEV_OPT_CLOSE_ON_FREE | LEV_OPT_CLOSE_ON_EXEC, 0, fd);
    if (!control->listener) {
        close(fd);
        return FAIL_NO_MEMORY(error);
    }
    evconnlistener_set_error_cb(control->listener, on_accept_failed);
    return true;
}

struct control *control_open(struct loop *loop, const char *database, command_handler *handler,
                             void *owner, struct error *error)
{
    struct control *control = malloc(sizeof *control);
    if (control) {
        *control = (struct control){.loop = loop, .handler = handler, .owner = owner};
        list_init(&control->sessions);
    }
    if (control ? start_listening(control, database, error) : FAIL_NO_MEMORY(error))
        return control;
    free(control);
    return NULL;
}

/* The loop has stopped, so an answer that is still queued gets one try. */
static void end_session_at_once(struct session *session)
{
    struct evbuffer *output = bufferevent_get_output(session->stream);
    if (evbuffer_unfreeze(output, true) == 0)
        (void)evbuffer_write(output, bufferevent_getfd(session->stream));
    end_session(session);
}

void control_close(struct control *control)
{
    if (!control)
        return;
    for (struct list *node; (node = list_pop(&control->sessions));)
        end_session_at_once(CONTAINER_OF(node, struct session, node));
    timer_stop(&control->pause);
    evconnlistener_free(control->listener);
    if (unlink(control->path.text) != 0)
        log_warning(control->loop->runtime->log, "cannot remove %s: %s", control->path.text,
                    strerror(errno));
    free(control);
}
