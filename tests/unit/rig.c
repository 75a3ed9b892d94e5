#include "rig.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "b2bua/call.h"
#include "media/mooring.h"

static struct rig *rig_of(struct wire *wire)
{
    return CONTAINER_OF(wire, struct rig, wire);
}

static bool transmit(struct wire *wire, const struct flow *flow, struct str bytes)
{
    struct rig *rig = rig_of(wire);
    if (rig->carrier) {
        rig->carrier(rig->carrier_owner, flow, bytes);
        return true;
    }
    struct sent *sent = arena_alloc(&rig->arena, 1, sizeof *sent);
    sent->flow = *flow;
    sent->at = rig->runtime->timers.now - rig->began;

    /* Only a refusal may be malformed, since it echoes the request. */
    if (!sip_parse(arena_copy(&rig->arena, bytes), bytes.len, &sent->msg) && sent->msg.status < 400)
        fail_msg("%s in:\n%.*s", sent->msg.fault.reason, STR_ARG(bytes));
    list_append(&rig->unread, &sent->node);
    return true;
}

static bool is_open(struct wire *wire, const struct flow *flow)
{
    (void)wire;
    return !transport_is_stream(flow_transport(flow)) || flow->connection != 0;
}

/* A host's one connection has the number of its last byte. */
static bool connect_flow(struct wire *wire, struct flow *flow, const struct identity *identity)
{
    (void)wire, (void)identity;
    if (transport_is_stream(flow_transport(flow)))
        flow->connection = flow->remote.bytes[3];
    return true;
}

static struct str proven_names(struct wire *wire, const struct flow *flow)
{
    (void)wire, (void)flow;
    return STR_NONE;
}

static void know_no_name(struct dns_source *source, struct dns_question *question)
{
    (void)source;
    question->answered(question, &(struct dns_answer){0});
}

static void have_nothing_open(struct dns_source *source)
{
    (void)source;
}

struct config *rig_load(const char *site, struct error *error)
{
    int fd = memfd_create("site", 0);
    BUF_LOCAL(path, 64);
    BUF_PUT(&path, "/proc/self/fd/", fd);
    assert_true(file_write_all(fd, str_from(site)));
    struct config *config = config_load(buf_text(&path), CONFIG_WITHOUT_KEYS, error);
    close(fd);
    return config;
}

struct flow rig_flow(const struct rig *rig, const char *host, uint16_t port)
{
    struct flow flow = {.listener = &rig->config->site->listeners[0]};
    assert_true(addr_parse(str_from(host), port, &flow.remote));
    connect_flow(NULL, &flow, NULL);
    return flow;
}

struct rig *rig_new(const char *site)
{
    struct error error;
    struct rig *rig = calloc(1, sizeof *rig);
    rig->wire = (struct wire){transmit, is_open, connect_flow, proven_names, NULL, false, NULL};
    rig->dns = (struct dns_source){know_no_name, have_nothing_open};
    list_init(&rig->unread);
    rig->runtime = runtime_new(NULL);
    timers_init(&rig->runtime->timers, rig->began);
    rig->config = rig_load(site, &error);
    if (!rig->config)
        fail_msg("%s", error.text);
    rig->border = border_new(rig->runtime, rig->config, NULL, &rig->wire, &rig->dns, &error);
    rig->a = rig_flow(rig, "192.0.2.10", 5060);
    rig->b = rig_flow(rig, "192.0.2.20", 5060);
    return rig;
}

bool rig_is_idle(const struct rig *rig)
{
    const struct border *border = rig->border;
    return list_is_empty(&border->b2bua.subscriptions) && list_is_empty(&border->b2bua.calls) &&
           list_is_empty(&border->b2bua.dormant) && list_is_empty(&border->b2bua.transfers) &&
           list_is_empty(&border->b2bua.dismissed) &&
           border->b2bua.searches.by_request.count + border->proxy.searches.by_request.count +
                   border->proxy.trails.count + border->quotas.meters.count +
                   border->agent.legs.count + border->txns.servers.count +
                   border->txns.clients.count + engine_channels_in_use(border->engine) ==
               0;
}

static const struct channel *aimed_channel(const struct leg *leg)
{
    struct sdp theirs;
    struct sdp told;
    const struct session *session = &leg->session;
    const struct berth *berth = session->anchor->mooring->berths[0];
    if (!berth || sdp_parse(str_from(session->theirs), &theirs) ||
        sdp_parse(str_from(session->told), &told))
        return NULL;
    bool is_aimed =
        addr_equal(&berth->channel->destinations[COMPONENT_RTP], &theirs.streams[0].rtp);
    return is_aimed && berth->channel->local.port == told.streams[0].port ? berth->channel : NULL;
}

bool rig_relays_all(const struct rig *rig)
{
    LIST_EACH (node, &rig->border->b2bua.calls) {
        const struct call *call = CONTAINER_OF(node, struct call, node);
        const struct channel *callers = aimed_channel(call->caller);
        if (!callers || !callers->partner || callers->partner != aimed_channel(call->callee))
            return false;
    }
    return engine_channels_in_use(rig->border->engine) ==
           2 * list_length(&rig->border->b2bua.calls);
}

/* Under the fuzzer, watching this loop would cost more than all that the border does. */
#ifdef __clang__
__attribute__((no_sanitize("address", "undefined", "coverage")))
#endif
static int64_t
next_busy_tick(const struct timers *timers)
{
    int64_t soonest = INT64_MAX;
    int64_t first = timers->next_tick;
    for (int64_t tick = first; tick < first + TIMER_SLOTS && tick < soonest; tick++) {
        const struct list *slot = &timers->slots[tick % TIMER_SLOTS];
        for (struct list *node = slot->next; node != slot; node = node->next) {
            int64_t due = (CONTAINER_OF(node, struct timer, node)->due - 1) / TIMER_TICK + 1;
            due = due < tick ? tick : due;
            soonest = due < soonest ? due : soonest;
        }
    }
    return soonest;
}

bool rig_has_timers(const struct rig *rig)
{
    return next_busy_tick(&rig->runtime->timers) != INT64_MAX;
}

void rig_free(struct rig *rig)
{
    border_free(rig->border);
    assert_false(rig_has_timers(rig));
    config_free(rig->config);
    runtime_free(rig->runtime);
    arena_clear(&rig->arena);
    free(rig);
}

void rig_finish(struct rig *rig)
{
    rig_wait(rig, SECONDS(3600));
    assert_true(rig_is_idle(rig));
    rig_free(rig);
}

void rig_receive_bytes(struct rig *rig, const struct flow *from, struct str bytes)
{
    /* Exactly as long as the message, so that ASan sees any read beyond it. */
    char *copy = memcpy(malloc(bytes.len), bytes.ptr, bytes.len);
    struct sip_msg msg;
    bool is_valid = sip_parse(copy, bytes.len, &msg);
    assert_int_equal(is_valid, msg.fault.status == 0);
    rig->border->events.received(rig->border->events.owner, from, &msg);
    free(copy);
}

void rig_receive(struct rig *rig, const struct flow *from, const char *format, ...)
{
    char text[4096];
    va_list arguments;
    va_start(arguments, format);
    assert_in_range(vsnprintf(text, sizeof text, format, arguments), 1, sizeof text - 1);
    va_end(arguments);

    BUF_LOCAL(message, 2 * sizeof text);
    for (struct str rest = str_from(text); rest.len > 0;)
        BUF_PUT(&message, sip_line_next(&rest), "\r\n");
    buf_put_text(&message, "Content-Length: 0\r\n\r\n");
    rig_receive_bytes(rig, from, buf_str(&message));
}

void rig_request(struct rig *rig, const char *method, unsigned cseq, const char *branch,
                 struct str to_tag)
{
    rig_receive(rig, &rig->a,
                "%s sip:1@example.com SIP/2.0\nVia: SIP/2.0/UDP 192.0.2.10;branch=%s\n"
                "From: <sip:a@a.example>;tag=a\nTo: <sip:1@example.com>%s%.*s\nCall-ID: call\n"
                "CSeq: %u %s\nContact: <sip:a@192.0.2.10>\n",
                method, branch, to_tag.len > 0 ? ";tag=" : "", STR_ARG(to_tag), cseq, method);
}

void rig_respond(struct rig *rig, const struct sent *request, unsigned status, uint64_t tag,
                 const char *headers)
{
    BUF_LOCAL(lines, 1024);
    BUF_PUT(&lines, headers, "Contact: <sip:fork", tag, "@");
    addr_put(&lines, &request->flow.remote);
    buf_put_text(&lines, ">\r\n");

    BUF_LOCAL(response, 4096);
    struct sip_reply reply = {.status = status, .content.headers = buf_str(&lines)};
    sip_put_response(&response, &request->msg, &request->flow.listener->addr, tag, &reply);
    rig_receive_bytes(rig, &request->flow, buf_str(&response));
}

void rig_request_from_callee(struct rig *rig, const struct sent *invite, uint64_t tag,
                             const char *method, unsigned cseq, const char *branch)
{
    const struct sip_msg *msg = &invite->msg;
    rig_receive(rig, &invite->flow,
                "%s sip:192.0.2.1 SIP/2.0\nVia: SIP/2.0/UDP 192.0.2.20;branch=%s\n"
                "From: %.*s;tag=%016llx\nTo: %.*s\nCall-ID: %.*s\nCSeq: %u %s\n",
                method, branch, STR_ARG(msg->first[SIP_H_TO]), (unsigned long long)tag,
                STR_ARG(msg->first[SIP_H_FROM]), STR_ARG(msg->call_id), cseq, method);
}

void rig_wait(struct rig *rig, millis time)
{
    rig->runtime->wall_clock += time;
    timers_advance(&rig->runtime->timers, rig->runtime->timers.now + time);
}

void rig_skip_to(struct rig *rig, millis time)
{
    struct timers *timers = &rig->runtime->timers;
    if (timers->next_tick < time / TIMER_TICK)
        timers->next_tick = time / TIMER_TICK;
    rig_wait(rig, time - timers->now);
}

bool rig_leap(struct rig *rig, millis end)
{
    int64_t tick = next_busy_tick(&rig->runtime->timers);
    if (tick > end / TIMER_TICK)
        return false;
    rig_skip_to(rig, tick * TIMER_TICK);
    return true;
}

struct rig *rig_make_all_channels(struct rig *rig)
{
    struct engine *engine = rig->border->engine;
    const struct site *site = rig->config->site;
    for (unsigned port = site->media.first_port; port < site->media.last_port; port += 2)
        engine_give_back(engine, engine_take_channel(engine, &site->listeners[0].addr, 0));
    return rig;
}

const struct sent *rig_next(struct rig *rig, const struct flow *to)
{
    LIST_EACH (node, &rig->unread) {
        struct sent *sent = CONTAINER_OF(node, struct sent, node);
        if (flow_same_host(&sent->flow, to)) {
            list_remove(node);
            return sent;
        }
    }
    return NULL;
}

const struct sent *rig_expect(struct rig *rig, const struct flow *to, const char *start)
{
    const struct sent *sent = rig_next(rig, to);
    if (!sent || !str_starts_with(sent->msg.text, str_from(start))) {
        fail_msg("wanted %s, got:\n%.*s", start, STR_ARG(sent ? sent->msg.text : STR("nothing")));
        abort();
    }
    return sent;
}

void rig_expect_nothing(struct rig *rig, const struct flow *to)
{
    const struct sent *sent = rig_next(rig, to);
    if (sent)
        fail_msg("wanted nothing, got:\n%.*s", STR_ARG(sent->msg.text));
}
