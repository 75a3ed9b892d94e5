#include "ops/monitor.h"

#include <errno.h>
#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/http.h>
#include <event2/listener.h>
#include <linux/tcp.h>
#include <stdlib.h>
#include <unistd.h>

#include "net/socket.h"
#include "ops/metrics.h"
#include "ops/status.h"

enum {
    LONGEST_HEAD = 8192,
    MOST_SEGMENTS = 8, /* of one request */
    PATIENCE_SECONDS = 5,
    PAUSE_SECONDS = 1,
    FULL_ALLOWANCE = 32
};

/* Its clients must not take the descriptors that calls need, and libevent 2.1 neither caps its
 * connections nor tells of the end of one that asked for nothing. So each spends from an allowance,
 * which comes back when an answer has gone, or else slowly; and none can last long. */
struct monitor {
    const struct running *running;
    struct evhttp *http;
    struct evconnlistener *listener;
    unsigned allowance;
    struct timer refill;
};

static void on_refill(struct timer *timer);

static void set_allowance(struct monitor *monitor, unsigned allowance)
{
    monitor->allowance = allowance < FULL_ALLOWANCE ? allowance : FULL_ALLOWANCE;
    if (!monitor->listener)
        return;
    (void)(allowance ? evconnlistener_enable : evconnlistener_disable)(monitor->listener);
    if (allowance < FULL_ALLOWANCE && !timer_is_running(&monitor->refill))
        timer_start(&monitor->running->loop->runtime->timers, &monitor->refill,
                    SECONDS(PAUSE_SECONDS), on_refill);
}

static void on_refill(struct timer *timer)
{
    struct monitor *monitor = CONTAINER_OF(timer, struct monitor, refill);
    set_allowance(monitor, monitor->allowance + 1);
}

static void on_answer_gone(struct evhttp_connection *connection, void *argument)
{
    (void)connection;
    struct monitor *monitor = argument;
    set_allowance(monitor, monitor->allowance + 1);
}

/* Each segment starts libevent's patience anew. */
static void on_input(struct evbuffer *input, const struct evbuffer_cb_info *change, void *stream)
{
    (void)input;
    struct tcp_info info = {0};
    socklen_t size = sizeof info;
    int fd = bufferevent_getfd(stream);
    if (change->n_added > 0 && getsockopt(fd, IPPROTO_TCP, TCP_INFO, &info, &size) == 0 &&
        info.tcpi_data_segs_in > MOST_SEGMENTS)
        shutdown(fd, SHUT_RDWR);
}

static struct bufferevent *on_connection(struct event_base *base, void *argument)
{
    struct monitor *monitor = argument;
    set_allowance(monitor, monitor->allowance ? monitor->allowance - 1 : 0);
    struct bufferevent *stream = bufferevent_socket_new(base, -1, 0);
    if (stream) {
        bufferevent_setwatermark(stream, EV_READ, 0, 2 * LONGEST_HEAD);
        (void)evbuffer_add_cb(bufferevent_get_input(stream), on_input, stream);
    }
    return stream;
}

static void reply(struct monitor *monitor, struct evhttp_request *request, int status,
                  const char *type)
{
    struct evkeyvalq *headers = evhttp_request_get_output_headers(request);
    evhttp_connection_set_closecb(evhttp_request_get_connection(request), on_answer_gone, monitor);
    if (evhttp_add_header(headers, "Connection", "close") != 0 ||
        evhttp_add_header(headers, "Content-Type", type) != 0)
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
        reply(argument, request, HTTP_OK, "text/plain; version=0.0.4; charset=utf-8");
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
    reply(argument, request, ailment || !has_body ? HTTP_SERVUNAVAIL : HTTP_OK, "text/plain");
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
    monitor->listener = evhttp_bound_socket_get_listener(bound);
    evconnlistener_set_error_cb(monitor->listener, on_accept_failed);
    evhttp_set_bevcb(http, on_connection, monitor);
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
        *monitor = (struct monitor){
            .running = running, .http = evhttp_new(loop->base), .allowance = FULL_ALLOWANCE};
    bool ok = (monitor && monitor->http) || FAIL_NO_MEMORY(error);
    int fd = ok ? socket_listen(&site->metrics, false) : -1;
    ok = ok && (fd >= 0 || FAIL(error, "%s: cannot listen for metrics: %s",
                                site->metrics_declared_at, strerror(errno)));
    if (ok && (serve(monitor, fd) || FAIL_NO_MEMORY(error)))
        return monitor;
    monitor_close(monitor);
    return NULL;
}

void monitor_close(struct monitor *monitor)
{
    if (!monitor)
        return;
    monitor->listener = NULL;
    timer_stop(&monitor->refill);
    if (monitor->http)
        evhttp_free(monitor->http);
    free(monitor);
}
