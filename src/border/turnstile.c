#include "border/turnstile.h"

#include "route/reach.h"

enum {
    SHORTEST_RETRY = 2,
    RETRY_SPREAD = 9
};

/* Nobody can forge a connection, so it must not suffer for datagrams that claim its address. */
static uint64_t source_key(const struct border *border, const struct flow *flow)
{
    bool is_stream = transport_is_stream(flow_transport(flow));
    return HASH(border->router.runtime->hasher, addr_subscriber(&flow->remote),
                HASH_BYTES(is_stream));
}

static bool can_pay(struct border *border, const struct flow *flow, uint64_t key)
{
    return throttle_admits(border->throttle, key, &flow->listener->limits,
                           border->router.runtime->timers.now);
}

/* The times are spread, so that those who are turned away do not all come back at once. */
static bool ask_to_wait(struct border *border, const struct arrival *arrival, struct str reason)
{
    BUF_LOCAL(headers, 32);
    BUF_PUT(&headers, "Retry-After: ",
            SHORTEST_RETRY + random_below(&border->router.runtime->random, RETRY_SPREAD), "\r\n");
    server_reply_once(
        &border->txns, arrival,
        &(struct sip_reply){.status = 503, .reason = reason, .content.headers = buf_str(&headers)});
    return false;
}

/* An answer over UDP might go to the victim of a forgery, and a real sender will repeat itself. */
static bool turn_away(struct border *border, const struct arrival *arrival)
{
    RUNTIME_TROUBLE(border->router.runtime, TROUBLE_REQUEST_RATE, flow_text(arrival->flow).text);
    return transport_is_stream(flow_transport(arrival->flow)) &&
           ask_to_wait(border, arrival, STR("Too Many Requests"));
}

/* A phone that is registered on this very flow has an account of its own, for when a neighbour or a
 * forger has spent its address's. */
static bool registered_phone_can_pay(struct border *border, const struct arrival *arrival)
{
    struct aor aor;
    const struct sip_uri *from = &arrival->msg->from.uri;
    const struct flow *flow = arrival->flow;
    return aor_make(from->user, from->host, &aor) &&
           location_knows(&border->location, &aor, flow, flow_equal) &&
           can_pay(border, flow,
                   HASH(border->router.runtime->hasher, HASH_BYTES(flow->remote), aor_str(&aor)));
}

bool turnstile_admits(struct border *border, const struct arrival *arrival)
{
    const struct flow *flow = arrival->flow;
    return reach_peer_at(&border->router, flow) ||
           can_pay(border, flow, source_key(border, flow)) ||
           registered_phone_can_pay(border, arrival) || turn_away(border, arrival);
}

bool turnstile_admits_work(struct border *border, const struct arrival *arrival)
{
    if (!turnstile_admits(border, arrival))
        return false;
    if (!border->router.wire->is_overloaded)
        return true;
    RUNTIME_TROUBLE(border->router.runtime, TROUBLE_OVERLOAD,
                    listener_text(arrival->flow->listener).text);
    return ask_to_wait(border, arrival, STR("Overloaded"));
}

bool turnstile_admits_within(struct border *border, const struct arrival *arrival,
                             const struct link *side)
{
    const struct sip_msg *request = arrival->msg;
    if (side->party.kind == PARTY_PEER || request->method == SIP_ACK)
        return true;
    bool is_bye = request->method == SIP_BYE;
    uint64_t key = HASH(border->router.runtime->hasher, request->call_id, request->from.tag,
                        HASH_BYTES(is_bye));
    return can_pay(border, arrival->flow, key) || turn_away(border, arrival);
}

/* Only that node can tell whether it is of a call, so each flow has an account for the purpose. */
bool turnstile_admits_passage(struct border *border, const struct flow *flow,
                              const struct sip_msg *msg)
{
    uint64_t key = HASH(border->router.runtime->hasher, STR("passage"), HASH_BYTES(flow->remote),
                        HASH_BYTES(flow->connection));
    if (reach_peer_at(&border->router, flow) || can_pay(border, flow, key))
        return true;
    return msg->is_request && turn_away(border, &(struct arrival){msg, flow, key});
}

void turnstile_refund(struct border *border, const struct flow *flow)
{
    throttle_refund(border->throttle, source_key(border, flow), &flow->listener->limits, 2);
}
