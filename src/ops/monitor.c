#include "ops/monitor.h"

#include <errno.h>
#include <event2/buffer.h>
#include <event2/http.h>
#include <event2/listener.h>
#include <stdlib.h>
#include <unistd.h>

#include "net/socket.h"
#include "ops/metrics.h"
#include "ops/status.h"

enum {
    LONGEST_HEAD = 8192,
    PATIENCE_SECONDS = 10,
    PAUSE_SECONDS = 1
};

struct monitor {
    const struct running *running;
    struct evhttp *http;
};

static void reply(struct evhttp_request *request, int status, const char *type)
{
    if (evhttp_add_header(evhttp_request_get_output_headers(request), "Content-Type", type) != 0)
        status = HTTP_INTERNAL;
    struct evbuffer *body = evhttp_request_get_output_buffer(request);
    if (evhttp_request_get_command(request) == EVHTTP_REQ_HEAD) /* libevent 2.1 would send it */
        (void)evbuffer_drain(body, evbuffer_get_length(body));
    evhttp_send_reply(request, status, NULL, NULL);
}

static void on_metrics(struct evhttp_request *request, void *argument)
{
    const struct running *running = ((struct monitor *)argument)->running;
    runtime_read_clocks(running->loop->runtime);
    json_t *status = status_describe(running);
    if (status && metrics_write(evhttp_request_get_output_buffer(request), status))
        reply(request, HTTP_OK, "text/plain; version=0.0.4; charset=utf-8");
    else
        evhttp_send_error(request, HTTP_INTERNAL, NULL);
    json_decref(status);
}

static void on_health(struct evhttp_request *request, void *argument)
{
    const struct border *border = ((struct monitor *)argument)->running->border;
    const char *ailment = border->is_draining ? "draining"
                          : store_is_failing(border->router.store)
                              ? "the database cannot be written"
                              : NULL;
    bool has_body = evbuffer_add_printf(evhttp_request_get_output_buffer(request), "%s\n",
                                        ailment ? ailment : "ok") > 0;
    reply(request, ailment || !has_body ? HTTP_SERVUNAVAIL : HTTP_OK, "text/plain");
}

static void resume_accepting(evutil_socket_t fd, short what, void *listener)
{
    (void)fd, (void)what;
    (void)evconnlistener_enable(listener);
}

/* With no descriptors left the listener stays readable, and would spin the loop. */
static void on_accept_failed(struct evconnlistener *listener, void *argument)
{
    (void)argument;
    if (event_base_once(evconnlistener_get_base(listener), -1, EV_TIMEOUT, resume_accepting,
                        listener, &(struct timeval){.tv_sec = PAUSE_SECONDS}) == 0)
        (void)evconnlistener_disable(listener);
}

static bool serve(struct monitor *monitor, int fd)
{
    struct evhttp *http = monitor->http;
    struct evhttp_bound_socket *bound = evhttp_accept_socket_with_handle(http, fd);
    if (!bound) {
        close(fd);
        return false;
    }
    evconnlistener_set_error_cb(evhttp_bound_socket_get_listener(bound), on_accept_failed);
    evhttp_set_allowed_methods(http, EVHTTP_REQ_GET | EVHTTP_REQ_HEAD);
    evhttp_set_max_headers_size(http, LONGEST_HEAD);
    evhttp_set_max_body_size(http, 0);
    evhttp_set_timeout(http, PATIENCE_SECONDS);
    return evhttp_set_cb(http, "/metrics", on_metrics, monitor) == 0 &&
           evhttp_set_cb(http, "/health", on_health, monitor) == 0;
}

struct monitor *monitor_open(struct loop *loop, const struct site *site,
                             const struct running *running, struct error *error)
{
    struct monitor *monitor = malloc(sizeof *monitor);
    if (monitor)
        *monitor = (struct monitor){running, evhttp_new(loop->base)};
    bool ok = (monitor && monitor->http) || FAIL_NO_MEMORY(error);
    int fd = ok ? socket_listen(&site->metrics) : -1;
    ok = ok && (fd >= 0 || FAIL(error, "%s: cannot listen for metrics: %s",
                                site->metrics_declared_at, strerror(errno)));
    if (ok && (serve(monitor, fd) || FAIL_NO_MEMORY(error)))
        return monitor;
    monitor_close(monitor);
    return NULL;
}

void monitor_close(struct monitor *monitor)
{
    if (monitor && monitor->http)
        evhttp_free(monitor->http);
    free(monitor);
}
