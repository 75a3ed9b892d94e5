#include "net/ports.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "net/connection.h"
#include "net/connections.h"
#include "net/outbox.h"
#include "net/socket.h"
#include "net/strain.h"
#include "net/stun.h"

enum {
    DATAGRAMS_AT_ONCE = 16,
    ACCEPTS_AT_ONCE = 2 /* each costs as much as a call does, and calls wait meanwhile */
};
#define ACCEPT_PAUSE SECONDS(1)

struct port {
    struct ports *ports;
    const struct listener *listener;
    int fd;
    struct event *watch;
    struct outbox *outbox; /* on UDP */
    struct timer pause;
    struct strain strain;
};

struct datagram {
    struct sockaddr_storage source;
    struct iovec vector;
    char bytes[SIP_MAX_MESSAGE];
};

struct ports {
    struct wire wire;
    struct loop *loop;
    const struct wire_events *events;
    struct connections connections;
    struct datagram datagrams[DATAGRAMS_AT_ONCE];
    size_t count;
    struct port all[]; /* in the order of the listeners */
};

static struct ports *ports_of(struct wire *wire)
{
    return CONTAINER_OF(wire, struct ports, wire);
}

/* Only a request has another way to try if it cannot be sent. */
static bool send_datagram(const struct port *port, const struct addr *remote, struct str bytes)
{
    if (!str_starts_with(bytes, STR("SIP/")))
        return outbox_send(port->outbox, remote, bytes);
    outbox_post(port->outbox, remote, bytes);
    return true;
}

static bool transmit(struct wire *wire, const struct flow *flow, struct str bytes)
{
    struct ports *ports = ports_of(wire);
    if (flow_transport(flow) == TRANSPORT_UDP) {
        const struct port *port = &ports->all[flow->listener - ports->all[0].listener];
        return send_datagram(port, &flow->remote, bytes);
    }
    struct connection *connection = connections_find(&ports->connections, flow);
    return connection && connection_send(connection, bytes);
}

static bool is_open(struct wire *wire, const struct flow *flow)
{
    if (flow_transport(flow) == TRANSPORT_UDP)
        return true;
    return flow->listener->is_elsewhere
               ? wire->detour->is_open(wire->detour, flow)
               : connections_find(&ports_of(wire)->connections, flow) != NULL;
}

static bool connect_flow(struct wire *wire, struct flow *flow, const struct identity *identity)
{
    return flow_transport(flow) == TRANSPORT_UDP ||
           (!flow->listener->is_elsewhere &&
            connections_dial(&ports_of(wire)->connections, flow, identity));
}

static struct str proven_names(struct wire *wire, const struct flow *flow)
{
    if (flow->listener->is_elsewhere)
        return wire->detour->proven_names(wire->detour, flow);
    const struct connection *connection = connections_find(&ports_of(wire)->connections, flow);
    return connection ? connection_proven_names(connection) : STR_NONE;
}

static void cherish(struct wire *wire, const struct flow *flow)
{
    struct connection *connection =
        flow->connection ? connections_find(&ports_of(wire)->connections, flow) : NULL;
    if (connection)
        connection_cherish(connection);
}

static void deliver_datagram(const struct port *port, struct datagram *datagram, size_t length)
{
    struct sip_msg msg;
    struct flow flow = {.listener = port->listener};
    if (!addr_from_sockaddr((struct sockaddr *)&datagram->source, &flow.remote))
        return;

    BUF_LOCAL(answer, STUN_ANSWER_SIZE);
    if (stun_put_answer(&answer, (struct str){datagram->bytes, length}, &flow.remote)) {
        outbox_post(port->outbox, &flow.remote, buf_str(&answer));
        return;
    }

    /* With no Via there is nobody to answer. Other keep-alives end here too. */
    const struct wire_events *events = port->ports->events;
    if (sip_parse(datagram->bytes, length, &msg) || msg.via.host.ptr)
        events->received(events->owner, &flow, &msg);
}

static void on_datagrams(evutil_socket_t fd, short what, void *argument)
{
    (void)what;
    struct port *port = argument;
    struct datagram *datagrams = port->ports->datagrams;
    runtime_read_clocks(port->ports->loop->runtime);

    struct mmsghdr headers[DATAGRAMS_AT_ONCE];
    for (size_t i = 0; i < DATAGRAMS_AT_ONCE; i++) {
        datagrams[i].vector = (struct iovec){datagrams[i].bytes, sizeof datagrams[i].bytes};
        headers[i].msg_hdr = (struct msghdr){.msg_name = &datagrams[i].source,
                                             .msg_namelen = sizeof datagrams[i].source,
                                             .msg_iov = &datagrams[i].vector,
                                             .msg_iovlen = 1};
    }
    int count = recvmmsg(fd, headers, DATAGRAMS_AT_ONCE, 0, NULL);
    port->ports->wire.is_overloaded =
        strain_is_too_much(&port->strain, port->ports->loop->runtime->timers.now,
                           count == DATAGRAMS_AT_ONCE && socket_has_long_queue(fd)) ||
        port->ports->loop->is_overloaded;
    for (int i = 0; i < count; i++)
        deliver_datagram(port, &datagrams[i], headers[i].msg_len);
}

static void resume_accepting(struct timer *timer)
{
    struct port *port = CONTAINER_OF(timer, struct port, pause);
    if (event_add(port->watch, NULL) != 0)
        timer_start(&port->ports->loop->runtime->timers, timer, ACCEPT_PAUSE, resume_accepting);
}

/* A listener that cannot accept stays readable, and would spin the loop. */
static void pause_accepting(struct port *port, int cause)
{
    struct runtime *runtime = port->ports->loop->runtime;
    RUNTIME_TROUBLE(runtime, TROUBLE_DESCRIPTORS, strerror(cause));
    if (event_del(port->watch) == 0)
        timer_start(&runtime->timers, &port->pause, ACCEPT_PAUSE, resume_accepting);
}

static void on_connections(evutil_socket_t listening, short what, void *argument)
{
    (void)what;
    struct port *port = argument;
    runtime_read_clocks(port->ports->loop->runtime);

    for (size_t i = 0; i < ACCEPTS_AT_ONCE; i++) {
        struct flow flow = {.listener = port->listener};
        int fd = socket_accept(listening, &flow.remote);
        if (fd < 0) {
            if (errno == EMFILE || errno == ENFILE || errno == ENOBUFS || errno == ENOMEM)
                pause_accepting(port, errno);
            return;
        }
        connections_accept(&port->ports->connections, &flow, fd);
    }
}

static bool open_port(struct ports *ports, const struct listener *listener, struct error *error)
{
    bool is_stream = transport_is_stream(listener->transport);
    int fd = is_stream ? socket_listen(&listener->addr, listener->floats)
                       : socket_bind_datagram(&listener->addr, listener->floats);
    if (fd < 0) {
        const char *cause = strerror(errno);
        return FAIL(error, "%s: cannot listen on %s: %s", listener->declared_at,
                    listener_text(listener).text, cause);
    }

    struct port *port = &ports->all[ports->count++];
    *port = (struct port){.ports = ports, .listener = listener, .fd = fd};
    port->watch =
        loop_watch(ports->loop, fd, EV_READ, is_stream ? on_connections : on_datagrams, port);
    port->outbox = is_stream ? NULL : outbox_new(ports->loop, fd);
    return (port->watch && (is_stream || port->outbox)) || FAIL_NO_MEMORY(error);
}

struct ports *ports_open(struct loop *loop, const struct listener *listeners, size_t count,
                         const struct wire_events *events, struct error *error)
{
    struct ports *ports = calloc(1, sizeof *ports + count * sizeof(struct port));
    bool ok = (ports && connections_init(&ports->connections, loop, &ports->wire, events)) ||
              FAIL_NO_MEMORY(error);
    if (ok) {
        ports->wire =
            (struct wire){transmit, is_open, connect_flow, proven_names, cherish, false, NULL};
        ports->loop = loop;
        ports->events = events;
    }
    for (size_t i = 0; ok && i < count; i++)
        ok = open_port(ports, &listeners[i], error);
    if (ok)
        return ports;
    ports_close(ports);
    return NULL;
}

void ports_close(struct ports *ports)
{
    if (!ports)
        return;
    connections_destroy(&ports->connections);
    for (size_t i = 0; i < ports->count; i++) {
        timer_stop(&ports->all[i].pause);
        loop_unwatch(ports->all[i].watch);
        outbox_free(ports->all[i].outbox);
        close(ports->all[i].fd);
    }
    free(ports);
}

struct wire *ports_wire(struct ports *ports)
{
    return &ports->wire;
}

void ports_hang_up(struct ports *ports, const struct flow *flow)
{
    struct connection *connection = connections_find(&ports->connections, flow);
    if (connection)
        connection_close_now(connection);
}

size_t ports_connection_count(const struct ports *ports)
{
    return ports->connections.by_number.count;
}
