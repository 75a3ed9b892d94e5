#include "net/connection.h"

#include <errno.h>
#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/bufferevent_ssl.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <stdlib.h>
#include <unistd.h>

#include "net/socket.h"
#include "net/tls.h"

#define CONNECT_TIME SECONDS(4) /* three tries, and still time to fall back to UDP */
#define LINGER_TIME SECONDS(2)
#define PING_INTERVAL SECONDS(100) /* RFC 5626 section 4.4.1 */

enum {
    UNPROVEN_QUEUE_BYTES = 128 << 10, /* so that a stranger's connections cannot hold much memory */
    FULL_READ_BYTES = 4096,           /* libevent takes no more at once */
};

static struct runtime *runtime_of(const struct connection *connection)
{
    return connection->set->loop->runtime;
}

static const struct limits *limits_of(const struct connection *connection)
{
    return &connection->flow.listener->limits;
}

static void note_trouble(const struct connection *connection, enum trouble trouble)
{
    RUNTIME_TROUBLE(runtime_of(connection), trouble, flow_text(&connection->flow).text);
}

static bool was_dialled(const struct connection *connection)
{
    return connection->expected.name.ptr != NULL;
}

void connection_destroy(struct connection *connection)
{
    table_remove(&connection->set->by_number, &connection->by_number);
    table_remove(&connection->set->dialled, &connection->dialled);
    timer_stop(&connection->deadline);
    timer_stop(&connection->ping);
    timer_stop(&connection->stall);
    census_remove(&connection->set->census, &connection->entry);
    if (connection->handshake)
        handshake_abandon(connection->handshake);
    if (connection->stream)
        bufferevent_free(connection->stream);
    free(connection->proven_names);
    free(connection);
}

void connection_close_now(struct connection *connection)
{
    const struct wire_events *events = connection->set->events;
    uint64_t number = connection->flow.connection;
    connection_destroy(connection);
    events->closed(events->owner, number);
}

/* Anyone can make an incoming connection fail, so only our own are worth a line. */
static void report_failure(const struct connection *connection, const char *cause)
{
    if (was_dialled(connection) && runtime_may_log(runtime_of(connection), TROUBLE_DIALLING))
        log_warning(runtime_of(connection)->log, "connection to %s (%s) failed: %s",
                    flow_text(&connection->flow).text, connection->expected_name, cause);
}

static void on_deadline(struct timer *timer)
{
    struct connection *connection = CONTAINER_OF(timer, struct connection, deadline);
    if (!connection->is_closing) {
        note_trouble(connection,
                     connection->is_established ? TROUBLE_MESSAGE_TIME : TROUBLE_HANDSHAKE_TIME);
        report_failure(connection, "timed out");
    }
    connection_close_now(connection);
}

static void set_deadline(struct connection *connection, millis delay)
{
    timer_start(&runtime_of(connection)->timers, &connection->deadline, delay, on_deadline);
}

static size_t queued_bytes(const struct connection *connection)
{
    return evbuffer_get_length(bufferevent_get_output(connection->stream));
}

/* Closing outright with input unread would reset the connection, and could lose our last words. */
static void on_drained(struct bufferevent *stream, void *argument)
{
    struct connection *connection = argument;
    if (queued_bytes(connection) > 0)
        return;
    timer_stop(&connection->stall);
    if (!connection->is_closing)
        return;
    SSL *session = bufferevent_openssl_get_ssl(stream);
    if (session && SSL_shutdown(session) < 0)
        ERR_clear_error();
    shutdown(bufferevent_getfd(stream), SHUT_WR);
}

static void close_soon(struct connection *connection)
{
    connection->is_closing = true;
    set_deadline(connection, LINGER_TIME);
    on_drained(connection->stream, connection);
}

static void give_up_on_reader(struct connection *connection)
{
    note_trouble(connection, TROUBLE_QUEUED_BYTES);
    report_failure(connection, "the far end has stopped reading");
    close_soon(connection);
}

static void on_stall(struct timer *timer);

static void watch_queue(struct connection *connection)
{
    connection->queued_at_last_look = queued_bytes(connection);
    timer_start(&runtime_of(connection)->timers, &connection->stall,
                SECONDS(limits_of(connection)->message_time), on_stall);
}

static void on_stall(struct timer *timer)
{
    struct connection *connection = CONTAINER_OF(timer, struct connection, stall);
    if (queued_bytes(connection) < connection->queued_at_last_look)
        watch_queue(connection);
    else if (!connection->is_closing)
        give_up_on_reader(connection);
}

/* `queued_at_last_look` grows with the queue, so that only what is read makes them differ. */
bool connection_send(struct connection *connection, struct str bytes)
{
    size_t total = queued_bytes(connection) + bytes.len;
    if (total > limits_of(connection)->queued_bytes ||
        (census_is_unproven(&connection->entry) && total > UNPROVEN_QUEUE_BYTES)) {
        give_up_on_reader(connection);
        return false;
    }
    if (bufferevent_write(connection->stream, bytes.ptr, bytes.len) != 0)
        return false;
    connection->queued_at_last_look += bytes.len;
    if (!timer_is_running(&connection->stall))
        watch_queue(connection);
    return true;
}

void connection_cherish(struct connection *connection)
{
    census_prove(&connection->entry);
    if (!connection->has_spoken && connection->is_established)
        timer_stop(&connection->deadline);
    connection->has_spoken = true;
}

static void on_ping_due(struct timer *timer)
{
    struct connection *connection = CONTAINER_OF(timer, struct connection, ping);
    connection->framer.after_line_end = false; /* or two pongs would read as a ping */
    if (!connection->is_closing && connection_send(connection, STR("\r\n\r\n")))
        timer_start(&runtime_of(connection)->timers, timer, PING_INTERVAL, on_ping_due);
}

static void deliver(struct connection *connection, char *data, const struct sip_frame *frame)
{
    struct sip_msg msg;
    bool parsed = sip_parse(data, frame->length, &msg);
    if (frame->kind == SIP_FRAME_BROKEN && (parsed || msg.via.host.ptr))
        msg.fault = frame->fault;
    const struct wire_events *events = connection->set->events;
    events->received(events->owner, &connection->flow, &msg);
}

/* False when nothing more can be taken for now. */
static bool take_frame(struct connection *connection, struct evbuffer *input)
{
    size_t length = evbuffer_get_length(input);
    if (length == 0 || length < connection->framer.expected)
        return false;
    char *data = (char *)evbuffer_pullup(input, -1);
    if (!data) {
        close_soon(connection);
        return false;
    }

    struct sip_frame frame =
        sip_frame_next(&connection->framer, data, length, limits_of(connection)->message_size);
    if (frame.kind == SIP_FRAME_INCOMPLETE)
        return false;
    bool is_message = frame.kind == SIP_FRAME_MESSAGE || frame.kind == SIP_FRAME_BROKEN;
    connection->has_spoken |= is_message;
    if (connection->has_spoken)
        timer_stop(&connection->deadline);
    if (is_message)
        deliver(connection, data, &frame);

    bool pong_failed = frame.kind == SIP_FRAME_PING && !connection_send(connection, STR("\r\n"));
    if (evbuffer_drain(input, frame.length) != 0 || pong_failed || frame.kind == SIP_FRAME_BROKEN)
        close_soon(connection);
    return true;
}

static void on_readable(struct bufferevent *stream, void *argument)
{
    struct connection *connection = argument;
    struct evbuffer *input = bufferevent_get_input(stream);
    runtime_read_clocks(runtime_of(connection));

    bool is_behind = evbuffer_get_length(input) >= FULL_READ_BYTES &&
                     socket_has_long_queue(bufferevent_getfd(stream));
    struct loop *loop = connection->set->loop;
    connection->set->wire->is_overloaded =
        strain_is_too_much(&connection->strain, loop->runtime->timers.now, is_behind) ||
        loop->is_overloaded;
    while (!connection->is_closing && take_frame(connection, input))
        continue;
    size_t unread = evbuffer_get_length(input);
    if (connection->is_closing && evbuffer_drain(input, unread) != 0)
        connection_close_now(connection);
    else if (unread > 0 && !timer_is_running(&connection->deadline))
        set_deadline(connection, SECONDS(limits_of(connection)->message_time));
}

void connection_establish(struct connection *connection)
{
    connection->is_established = true;
    if (!connection->is_closing && connection->has_spoken)
        timer_stop(&connection->deadline);
    else if (!connection->is_closing)
        set_deadline(connection, SECONDS(limits_of(connection)->message_time));
    if (was_dialled(connection))
        timer_start(&runtime_of(connection)->timers, &connection->ping, PING_INTERVAL, on_ping_due);

    const SSL *session = bufferevent_openssl_get_ssl(connection->stream);
    BUF_LOCAL(names, IDENTITY_NAMES_SIZE);
    if (session)
        tls_put_proven_names(&names, session);
    if (names.len > 0)
        connection->proven_names = str_dup(buf_str(&names)); /* without memory, none is proven */
    const struct identity *demanded = connection->flow.listener->demanded;
    if (demanded && !identity_is_among(demanded, connection_proven_names(connection)))
        close_soon(connection);
    if (connection->proven_names && !connection->is_closing)
        connection_cherish(connection);
}

static const char *failure_cause(struct bufferevent *stream, int system_error)
{
    const SSL *session = bufferevent_openssl_get_ssl(stream);
    const char *cause = session ? tls_verification_failure(session) : NULL;
    for (unsigned long code; !cause && session && (code = bufferevent_get_openssl_error(stream));)
        cause = ERR_GET_LIB(code) == ERR_LIB_SSL ? ERR_reason_error_string(code) : NULL;
    if (cause)
        return cause;
    return system_error ? strerror(system_error) : "closed by the far end";
}

static void on_event(struct bufferevent *stream, short what, void *argument)
{
    struct connection *connection = argument;
    int system_error = errno;
    runtime_read_clocks(runtime_of(connection));

    if (!(what & (BEV_EVENT_ERROR | BEV_EVENT_EOF))) {
        connection_establish(connection);
    } else if (what & BEV_EVENT_ERROR || !connection->is_established) {
        report_failure(connection, failure_cause(stream, system_error));
        connection_close_now(connection);
    } else if (queued_bytes(connection) > 0 && !connection->is_closing) {
        close_soon(connection);
    } else {
        connection_close_now(connection);
    }
}

/* Takes over `fd`, also when there is no stream. */
static bool use_stream(struct connection *connection, struct bufferevent *stream, int fd)
{
    connection->stream = stream;
    if (!stream) {
        close(fd);
        return false;
    }
    bufferevent_setcb(stream, on_readable, on_drained, on_event, connection);
    return bufferevent_enable(stream, EV_READ | EV_WRITE) == 0;
}

static bool use_session(struct connection *connection, int fd, SSL *session,
                        enum bufferevent_ssl_state state)
{
    struct event_base *base = connection->set->loop->base;
    return use_stream(
        connection,
        session ? bufferevent_openssl_socket_new(base, fd, session, state, BEV_OPT_CLOSE_ON_FREE)
                : NULL,
        fd);
}

static void on_handshake_done(void *owner, int fd, SSL *session)
{
    struct connection *connection = owner;
    connection->handshake = NULL;
    if (session && use_session(connection, fd, session, BUFFEREVENT_SSL_OPEN))
        connection_establish(connection);
    else
        connection_close_now(connection);
}

/* Takes over `fd`. */
static bool begin(struct connection *connection, int fd)
{
    struct connections *set = connection->set;
    const struct listener *listener = connection->flow.listener;
    if (listener->transport != TRANSPORT_TLS)
        return use_stream(connection,
                          bufferevent_socket_new(set->loop->base, fd, BEV_OPT_CLOSE_ON_FREE), fd);
    if (was_dialled(connection))
        return use_session(connection, fd, tls_dial(listener->tls, &connection->expected),
                           BUFFEREVENT_SSL_CONNECTING);

    SSL *session = tls_accept(listener->tls, connection->expected.takes_legacy_cipher);
    connection->handshake =
        handshake_begin(set->handshaker, fd, session, on_handshake_done, connection);
    return connection->handshake != NULL;
}

struct connection *connection_create(struct connections *set, const struct flow *flow, int fd,
                                     const struct identity *expected)
{
    struct str name = expected->name;
    struct connection *connection = calloc(1, sizeof *connection + name.len + 1);
    if (!connection || !str_copy(name, connection->expected_name, name.len + 1)) {
        RUNTIME_TROUBLE(set->loop->runtime, TROUBLE_MEMORY, flow_text(flow).text);
        free(connection);
        close(fd);
        return NULL;
    }
    connection->set = set;
    connection->flow = *flow;
    connection->flow.connection = runtime_serial(set->loop->runtime); /* it outlives the process */
    connection->expected = *expected;
    connection->expected.name.ptr = name.ptr ? connection->expected_name : NULL;
    connection->has_spoken = name.ptr != NULL;
    table_add(&set->by_number, &connection->by_number, connection->flow.connection);
    set_deadline(connection, flow_transport(flow) == TRANSPORT_TLS
                                 ? SECONDS(flow->listener->limits.handshake_time)
                                 : CONNECT_TIME);
    if (begin(connection, fd))
        return connection;
    note_trouble(connection, TROUBLE_MEMORY);
    connection_destroy(connection);
    return NULL;
}

struct str connection_proven_names(const struct connection *connection)
{
    return str_from(connection->proven_names);
}
