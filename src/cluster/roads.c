#include "cluster/roads.h"

#include <stdlib.h>

#include "net/gate.h"
#include "net/ports.h"
#include "sip/header.h"

#define GREETING_INTERVAL SECONDS(1)
#define REDIAL_INTERVAL SECONDS(10) /* unless there is something to send */

/* Loads are framed as SIP requests, so that net/ serves these connections like any others. */
#define LOAD STR("LOAD")
#define GREETING STR("HELLO")
#define RETURNED_GREETING STR("HERE")

enum {
    FRAME_SIZE = ROAD_LARGEST_LOAD + 64,
    MOST_UNANSWERED_GREETINGS = 4,
    QUEUED_BYTES = 16 << 20,
};

struct road {
    struct flow flow;
    unsigned unanswered;
    millis next_try;
};

struct roads {
    struct loop *loop;
    const struct floats *floats;
    load_handler *on_load;
    void *owner;
    struct identity identity;
    struct listener listeners[2]; /* one for each family in use */
    size_t listener_count;
    struct wire_events events;
    struct ports *ports;
    struct gate gate;
    struct timer greeting;
    struct road all[]; /* in the order of the addresses */
};

static bool send_frame(struct roads *roads, const struct flow *flow, struct str kind,
                       struct str body)
{
    BUF_LOCAL(frame, FRAME_SIZE);
    BUF_PUT(&frame, kind, " sip:node SIP/2.0\r\nContent-Length: ", body.len, "\r\n\r\n", body);
    return !frame.overflowed &&
           gate_send(&roads->gate, flow, &(struct guard){.floor = SECURITY_TLS}, buf_str(&frame));
}

bool roads_answer(struct roads *roads, const struct flow *to, struct str load)
{
    return send_frame(roads, to, LOAD, load);
}

static bool pave(struct roads *roads, struct road *road)
{
    struct wire *wire = roads->gate.wire;
    if (wire->is_open(wire, &road->flow))
        return true;
    road->unanswered = 0;
    road->next_try = roads->loop->runtime->timers.now + REDIAL_INTERVAL;
    return wire->connect(wire, &road->flow, &roads->identity);
}

bool roads_send(struct roads *roads, uint32_t mark, struct str load)
{
    size_t index = floats_index_of(roads->floats, mark);
    if (index == roads->floats->count)
        return false;
    struct road *road = &roads->all[index];
    return pave(roads, road) && send_frame(roads, &road->flow, LOAD, load);
}

/* When an address moves, its connections die without a word. A greeting finds that out before a
 * load does. */
static void greet_all(struct timer *timer)
{
    struct roads *roads = CONTAINER_OF(timer, struct roads, greeting);
    for (struct road *road = roads->all; road < roads->all + roads->floats->count; road++) {
        if (road->unanswered >= MOST_UNANSWERED_GREETINGS)
            ports_hang_up(roads->ports, &road->flow);
        if (!roads->floats->all[road - roads->all].is_held &&
            road->next_try <= roads->loop->runtime->timers.now)
            pave(roads, road);
        road->unanswered += send_frame(roads, &road->flow, GREETING, STR(""));
    }
    timer_start(&roads->loop->runtime->timers, timer, GREETING_INTERVAL, greet_all);
}

static void on_frame(void *owner, const struct flow *flow, const struct sip_msg *frame)
{
    struct roads *roads = owner;
    if (str_starts_with(frame->text, LOAD))
        roads->on_load(roads->owner, flow, str_skip(frame->text, sip_head_length(frame->text, 0)));
    else if (str_starts_with(frame->text, GREETING))
        send_frame(roads, flow, RETURNED_GREETING, STR(""));
    for (struct road *road = roads->all; road < roads->all + roads->floats->count; road++)
        if (road->flow.connection == flow->connection)
            road->unanswered = 0;
}

static void on_closed(void *owner, uint64_t connection)
{
    (void)owner, (void)connection;
}

static struct expectation expects(void *owner, const struct flow *flow)
{
    (void)owner, (void)flow;
    return (struct expectation){0};
}

static const struct listener *listener_for(struct roads *roads, const struct site *site,
                                           uint16_t family)
{
    for (size_t i = 0; i < roads->listener_count; i++)
        if (roads->listeners[i].addr.family == family)
            return &roads->listeners[i];
    struct listener *listener = &roads->listeners[roads->listener_count++];
    *listener = (struct listener){.transport = TRANSPORT_TLS,
                                  .addr = {.family = family, .port = site->cluster.port},
                                  .zone = "",
                                  .demanded = &roads->identity,
                                  .limits = {.message_size = FRAME_SIZE,
                                             .connections = 1024,
                                             .connections_per_source = 256,
                                             .handshake_time = 5,
                                             .message_time = 10,
                                             .queued_bytes = QUEUED_BYTES}};
    return listener;
}

void roads_reload(struct roads *roads, const struct site *site)
{
    roads->identity = site->cluster.identity;
    for (size_t i = 0; i < roads->listener_count; i++) {
        roads->listeners[i].tls = site->cluster.tls;
        roads->listeners[i].declared_at = site->cluster.declared_at;
    }
}

struct roads *roads_open(struct loop *loop, const struct site *site, const struct floats *floats,
                         load_handler *on_load, void *owner, struct error *error)
{
    struct roads *roads = malloc(sizeof *roads + floats->count * sizeof(struct road));
    if (!roads) {
        error_format(error, "out of memory");
        return NULL;
    }
    *roads = (struct roads){.loop = loop,
                            .floats = floats,
                            .on_load = on_load,
                            .owner = owner,
                            .events = {on_frame, on_closed, expects, roads}};
    for (size_t i = 0; i < floats->count; i++) {
        struct addr remote = floats->all[i].host;
        remote.port = site->cluster.port;
        roads->all[i] =
            (struct road){.flow = {listener_for(roads, site, remote.family), remote, 0}};
    }
    roads_reload(roads, site);
    roads->ports = ports_open(loop, roads->listeners, roads->listener_count, &roads->events, error);
    if (!roads->ports) {
        free(roads);
        return NULL;
    }
    roads->gate = (struct gate){.wire = ports_wire(roads->ports), .log = loop->runtime->log};
    timer_start(&loop->runtime->timers, &roads->greeting, GREETING_INTERVAL, greet_all);
    return roads;
}

void roads_close(struct roads *roads)
{
    if (!roads)
        return;
    timer_stop(&roads->greeting);
    ports_close(roads->ports);
    free(roads);
}
