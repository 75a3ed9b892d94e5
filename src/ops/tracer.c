#include "ops/tracer.h"

#include <stdlib.h>
#include <time.h>

#include "ops/hep.h"
#include "ops/redact.h"
#include "route/reach.h"
#include "route/record.h"

enum {
    MOST_VIEWERS = 8,
    SHORTEST_MESSAGE = 16,
    MILLISECONDS_BETWEEN_TRIES = 100
};

struct viewer {
    struct tracer *tracer;
    struct session *session; /* NULL for a free place */
    uint64_t lost;
};

struct tracer {
    struct border *border;
    struct tap tap;
    struct observer observer;
    struct viewer viewers[MOST_VIEWERS];
    size_t viewer_count;
    struct timer retry; /* of telling of a loss */
    struct hep hep;
};

static int64_t microseconds_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    return (int64_t)now.tv_sec * 1000000 + now.tv_nsec / 1000;
}

static void tell_of_loss(struct viewer *viewer)
{
    BUF_LOCAL(number, 24);
    BUF_LOCAL(bytes, 128);
    buf_put_number(&number, viewer->lost);
    trace_record_put(&bytes, &(struct trace_record){.kind = TRACE_LOSS,
                                                    .microseconds = microseconds_now(),
                                                    .text = buf_str(&number)});
    if (session_push(viewer->session, buf_str(&bytes)))
        viewer->lost = 0;
}

/* By a timer, since no other record may ever come. */
static void tell_of_losses(struct timer *timer)
{
    struct tracer *tracer = CONTAINER_OF(timer, struct tracer, retry);
    for (size_t i = 0; i < MOST_VIEWERS; i++) {
        struct viewer *viewer = &tracer->viewers[i];
        if (viewer->lost)
            tell_of_loss(viewer);
        if (viewer->lost)
            timer_start(&tracer->border->router.runtime->timers, timer, MILLISECONDS_BETWEEN_TRIES,
                        tell_of_losses);
    }
}

static void broadcast(struct tracer *tracer, const struct trace_record *record)
{
    BUF_LOCAL(bytes, TRACE_RECORD_SIZE);
    if (tracer->viewer_count == 0)
        return;
    trace_record_put(&bytes, record);
    for (size_t i = 0; i < MOST_VIEWERS; i++) {
        struct viewer *viewer = &tracer->viewers[i];
        if (viewer->lost)
            tell_of_loss(viewer);
        if (!viewer->session ||
            (!viewer->lost && !bytes.overflowed && session_push(viewer->session, buf_str(&bytes))))
            continue;
        if (viewer->lost++ == 0)
            timer_start(&tracer->border->router.runtime->timers, &tracer->retry,
                        MILLISECONDS_BETWEEN_TRIES, tell_of_losses);
    }
}

/* A message is handed to a new connection before the peer has shown its certificate. */
static const struct peer *peer_being_called(const struct site *site, const struct flow *flow)
{
    for (const struct peer *peer = site->peers; peer < site->peers + site->peer_count; peer++)
        for (size_t i = 0; peer->identity.name.ptr && i < peer->status.places.count; i++)
            if (addr_equal(&peer->status.places.items[i].addr, &flow->remote))
                return peer;
    return NULL;
}

static void on_message(void *owner, const struct flow *flow, struct str message, bool is_sent)
{
    struct tracer *tracer = owner;
    if (message.len < SHORTEST_MESSAGE) /* a keep-alive */
        return;
    BUF_LOCAL(copy, SIP_MAX_MESSAGE);
    buf_put_str(&copy, message);
    redact(copy.data, copy.len);

    const struct peer *peer = reach_peer_at(&tracer->border->router, flow);
    if (!peer && is_sent && flow_transport(flow) == TRANSPORT_TLS)
        peer = peer_being_called(router_site(&tracer->border->router), flow);
    struct trace_record record = {.kind = is_sent ? TRACE_SENT : TRACE_RECEIVED,
                                  .microseconds = microseconds_now(),
                                  .text = buf_str(&copy),
                                  .transport = flow_transport(flow),
                                  .local = flow->listener->addr,
                                  .remote = flow->remote,
                                  .peer = str_from(peer ? peer->name : NULL)};
    broadcast(tracer, &record);
    hep_send(&tracer->hep, &record);
}

/* A Refer-To can hold whole headers. */
static bool redact_target(json_t *decision)
{
    BUF_LOCAL(target, SIP_MAX_MESSAGE);
    buf_put_str(&target, json_member(decision, "target"));
    redact(target.data, target.len);
    return json_object_set_new(decision, "target", json_text(buf_str(&target))) == 0;
}

/* on.send is asked about every message, and the message itself shows what came of it. */
static void on_decided(void *owner, const struct question *question, const struct ruling *ruling)
{
    struct tracer *tracer = owner;
    if (tracer->viewer_count == 0 || ruling->verdict->kind == VERDICT_EDIT)
        return;
    json_t *decision = record_describe(&tracer->border->router, question, ruling, 0);
    char *text = decision && redact_target(decision) ? json_dumps(decision, JSON_COMPACT) : NULL;
    if (text)
        broadcast(tracer, &(struct trace_record){.kind = TRACE_DECISION,
                                                 .microseconds = microseconds_now(),
                                                 .call_id = question->msg->call_id,
                                                 .text = str_from(text)});
    free(text);
    json_decref(decision);
}

static void on_new_leg(void *owner, struct str call_id, struct str legs_call_id)
{
    struct tracer *tracer = owner;
    broadcast(tracer,
              &(struct trace_record){.kind = TRACE_LEG, .call_id = call_id, .text = legs_call_id});
    hep_relate(&tracer->hep, call_id, legs_call_id);
}

void tracer_update(struct tracer *tracer)
{
    struct border *border = tracer->border;
    hep_follow(&tracer->hep, &router_site(&border->router)->hep, border->router.runtime->log);
    bool is_wanted = tracer->viewer_count > 0 || hep_is_on(&tracer->hep);
    border->txns.gate.tap = is_wanted ? &tracer->tap : NULL;
    border->router.observer = is_wanted ? &tracer->observer : NULL;
}

static void on_viewer_gone(void *owner)
{
    struct viewer *viewer = owner;
    viewer->session = NULL;
    viewer->lost = 0;
    viewer->tracer->viewer_count--;
    tracer_update(viewer->tracer);
}

void tracer_add_viewer(struct tracer *tracer, struct session *session)
{
    struct viewer *viewer = tracer->viewers;
    if (tracer->viewer_count == MOST_VIEWERS) {
        session_fail(session, "too many traces are running");
        return;
    }
    while (viewer->session)
        viewer++;
    if (!session_begin_stream(session, on_viewer_gone, viewer))
        return;
    *viewer = (struct viewer){tracer, session, 0};
    tracer->viewer_count++;
    tracer_update(tracer);
}

struct tracer *tracer_new(struct border *border)
{
    struct tracer *tracer = malloc(sizeof *tracer);
    if (!tracer)
        return NULL;
    *tracer =
        (struct tracer){.border = border,
                        .tap = {on_message, tracer},
                        .observer = {.decided = on_decided, .new_leg = on_new_leg, .owner = tracer},
                        .hep = HEP_OFF};
    tracer_update(tracer);
    return tracer;
}

void tracer_free(struct tracer *tracer)
{
    if (!tracer)
        return;
    tracer->border->txns.gate.tap = NULL;
    tracer->border->router.observer = NULL;
    timer_stop(&tracer->retry);
    hep_close(&tracer->hep);
    free(tracer);
}
