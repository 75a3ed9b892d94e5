#include "cluster/cluster.h"

#include <stdlib.h>

#include "border/screen.h"
#include "border/turnstile.h"
#include "cluster/courier.h"
#include "cluster/homing.h"
#include "cluster/liaison.h"
#include "dialog/receive.h"

struct cluster {
    struct border *border;
    struct sealer *sealer;
    struct floats floats;
    struct liaison liaison;
    struct wire_events from_nodes;
    struct courier *courier;
};

/* 481 would end a call that is about to be taken over. Over UDP the request will be repeated. */
static bool is_too_early(struct cluster *cluster, const struct flow *flow,
                         const struct sip_msg *msg, struct homing homing)
{
    struct border *border = cluster->border;
    if (!tenures_await(&cluster->liaison.tenures, homing.mark) || !msg->is_request ||
        homing.is_proxied || !screen_is_in_dialog(msg) || msg->method == SIP_ACK ||
        leg_find(&border->agent, msg))
        return false;
    struct arrival arrival = arrival_of(&border->txns, flow, msg);
    if (server_txn_absorb(&border->txns, &arrival))
        return true;
    if (transport_is_stream(flow_transport(flow)) && turnstile_admits(border, &arrival))
        server_reply_once(&border->txns, &arrival,
                          &(struct sip_reply){.status = 500,
                                              .reason = STR("Taking Over"),
                                              .content.headers = STR("Retry-After: 1\r\n")});
    return true;
}

static void deliver(struct cluster *cluster, const struct flow *flow, const struct sip_msg *msg,
                    struct homing homing)
{
    const struct wire_events *events = &cluster->border->events;
    if (!is_too_early(cluster, flow, msg, homing))
        events->received(events->owner, flow, msg);
}

static void on_passed_on(void *owner, const struct flow *flow, const struct sip_msg *msg)
{
    struct cluster *cluster = owner;
    deliver(cluster, flow, msg, homing_of(router_site(&cluster->border->router), msg));
}

/* A message may be read before the news that its address has come, or after it has gone. */
static void on_received(void *owner, const struct flow *flow, const struct sip_msg *msg)
{
    struct cluster *cluster = owner;
    if (flow->listener->is_elsewhere)
        floats_catch_up(&cluster->floats);
    if (flow->listener->is_elsewhere)
        return;

    struct homing homing = homing_of(router_site(&cluster->border->router), msg);
    size_t index = floats_index_of(&cluster->floats, homing.mark);
    if (index == cluster->floats.count || cluster->floats.all[index].is_held)
        deliver(cluster, flow, msg, homing);
    else if (turnstile_admits_passage(cluster->border, flow, msg))
        courier_pass_on(cluster->courier, homing.mark, flow, msg);
}

static void on_closed(void *owner, uint64_t connection)
{
    struct cluster *cluster = owner;
    courier_note_closed(cluster->courier, connection);
    cluster->border->events.closed(cluster->border->events.owner, connection);
}

static struct expectation expects(void *owner, const struct flow *flow)
{
    const struct wire_events *events = &((struct cluster *)owner)->border->events;
    return events->expects(events->owner, flow);
}

struct wire_events cluster_events(struct cluster *cluster)
{
    return (struct wire_events){on_received, on_closed, expects, cluster};
}

static void on_address_moved(void *owner, size_t index)
{
    struct cluster *cluster = owner;
    const struct floating *floating = &cluster->floats.all[index];
    log_info(cluster->border->router.runtime->log, "cluster: %s %s",
             floating->is_held ? "gained" : "lost", floating->text);
    tenures_follow(&cluster->liaison.tenures, index);
    liaison_hurry(&cluster->liaison);
    trunks_restart(&cluster->border->trunks);
}

/* The border's tokens take their key from the cluster's too, so that any node can read them. */
static bool derive_keys(struct cluster *cluster, struct str key)
{
    cluster->sealer = sealer_new();
    return cluster->sealer && sealer_derive(cluster->sealer, key, STR("redis")) &&
           sealer_derive(cluster->border->sealer, key, STR("tokens"));
}

static bool assemble(struct cluster *cluster, struct loop *loop, struct border *border,
                     struct error *error)
{
    struct site *site = border->router.config->site;
    cluster->border = border;
    cluster->from_nodes = (struct wire_events){on_passed_on, on_closed, expects, cluster};
    if (!derive_keys(cluster, site->cluster.key))
        return FAIL_NO_MEMORY(error);
    if (!floats_open(&cluster->floats, loop, site, cluster->sealer, error) ||
        !liaison_open(&cluster->liaison, loop, border, &cluster->floats, cluster->sealer, error))
        return false;
    cluster->floats.on_change = on_address_moved;
    cluster->floats.owner = cluster;
    cluster->courier =
        courier_open(loop, border, &cluster->liaison.tenures, &cluster->from_nodes, error);
    return cluster->courier != NULL;
}

struct cluster *cluster_join(struct loop *loop, struct border *border, struct error *error)
{
    struct cluster *cluster = calloc(1, sizeof *cluster);
    if ((cluster || FAIL_NO_MEMORY(error)) && assemble(cluster, loop, border, error))
        return cluster;
    cluster_leave(cluster);
    cluster_free(cluster);
    return NULL;
}

void cluster_leave(struct cluster *cluster)
{
    if (cluster)
        liaison_close(&cluster->liaison);
}

void cluster_free(struct cluster *cluster)
{
    if (!cluster)
        return;
    courier_close(cluster->courier);
    floats_close(&cluster->floats);
    sealer_free(cluster->sealer);
    free(cluster);
}

void cluster_reload(struct cluster *cluster)
{
    courier_reload(cluster->courier);
}

static json_t *describe_addresses(const struct floats *floats)
{
    json_t *list = json_array();
    for (const struct floating *each = floats->all; each < floats->all + floats->count; each++) {
        if (json_array_append_new(
                list, json_pack("{sssb}", "address", each->text, "held", each->is_held)) != 0) {
            json_decref(list);
            return NULL;
        }
    }
    return list;
}

json_t *cluster_describe(const struct cluster *cluster)
{
    const struct liaison *liaison = &cluster->liaison;
    struct str node = str_from(liaison->node);
    BUF_LOCAL(redis, ADDR_TEXT_SIZE);
    addr_put(&redis, &liaison->redis);
    /* clang-format off */
    return json_pack("{so so sb sb sI so so}",
        "node", json_text(str_cut(&node, ' ')),
        "redis", json_text(liaison->is_up ? buf_str(&redis) : STR_NONE),
        "redis_up", liaison->is_up,
        "in_step", liaison->is_in_step,
        "waiting", (json_int_t)liaison_waiting(liaison),
        "nodes", json_deep_copy(liaison->nodes),
        "addresses", describe_addresses(&cluster->floats));
    /* clang-format on */
}
