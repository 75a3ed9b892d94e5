#include "txn/repeater.h"

#include <stdlib.h>

struct repeater repeater_to(struct txns *txns, const struct link *link)
{
    struct repeater repeater = {
        .txns = txns, .flow = link->flow, .guard = link->guard, .home = link->home};
    memcpy(repeater.peer, link->party.peer, sizeof repeater.peer);
    return repeater;
}

static struct link link_of(const struct repeater *repeater)
{
    struct link link = {.party.kind = PARTY_PEER,
                        .flow = repeater->flow,
                        .guard = repeater->guard,
                        .home = repeater->home};
    memcpy(link.party.peer, repeater->peer, sizeof repeater->peer);
    return link;
}

struct repeater repeater_beside(const struct repeater *repeater)
{
    struct link link = link_of(repeater);
    return repeater_to(repeater->txns, &link);
}

/* A peer's other connection must be proved as its first was. Others have only their address. */
bool repeater_hears(const struct repeater *repeater, const struct flow *flow)
{
    const struct parties *parties = &repeater->txns->parties;
    bool needs_proof = repeater->peer[0] && flow->connection != repeater->flow.connection;
    if (flow_same_host(flow, &repeater->flow) && !needs_proof)
        return true;
    struct link link = link_of(repeater);
    return flow->listener == link.flow.listener &&
           parties->is_from_peer(parties->owner, &link, flow);
}

/* RFC 3261 section 18.2.2 */
static bool send_bytes(struct repeater *repeater, struct str bytes)
{
    struct txns *txns = repeater->txns;
    struct wire *wire = txns->gate.wire;
    if (repeater->peer[0] && !txns->gate.is_shut && !wire->is_open(wire, &repeater->flow)) {
        struct link link = link_of(repeater);
        if (txns->parties.reach(txns->parties.owner, &link, NULL))
            repeater->flow = link.flow;
    }
    return gate_send(&txns->gate, &repeater->flow, &repeater->guard, bytes);
}

bool repeater_send(struct repeater *repeater, const struct buf *message)
{
    char *copy = message->overflowed ? NULL : str_dup(buf_str(message));
    if (!copy)
        return false;
    repeater_clear(repeater);
    repeater->message = copy;
    repeater->length = message->len;
    return send_bytes(repeater, buf_str(message));
}

void repeater_send_again(struct repeater *repeater)
{
    if (repeater->message)
        send_bytes(repeater, (struct str){repeater->message, repeater->length});
}

static void on_due(struct timer *timer)
{
    struct repeater *repeater = CONTAINER_OF(timer, struct repeater, timer);
    repeater_send_again(repeater);
    repeater->interval *= 2;
    if (repeater->interval > repeater->ceiling)
        repeater->interval = repeater->ceiling;
    timer_start(&repeater->txns->runtime->timers, timer, repeater->interval, on_due);
}

void repeater_start(struct repeater *repeater, millis ceiling)
{
    repeater->interval = SIP_T1;
    repeater->ceiling = ceiling;
    timer_start(&repeater->txns->runtime->timers, &repeater->timer, SIP_T1, on_due);
}

void repeater_clear(struct repeater *repeater)
{
    timer_stop(&repeater->timer);
    free(repeater->message);
    repeater->message = NULL;
}
