#include "cluster/courier.h"

#include <stdlib.h>

#include "base/bytes.h"
#include "cluster/roads.h"
#include "site/link_bytes.h"

enum {
    CLOSED_SLOTS = 1 << 16
};

/* A load is one of these, a link for its flow and guard, the names that the party has proved, and
 * the message; or it is a referral's news, or a claim's mark and term. A later version may add
 * kinds. */
enum load_kind {
    TO_SEND = 1,
    RECEIVED = 2,
    CLOSED = 3,
    REFERRAL = 4,
    CLAIM = 5,
};

struct load {
    enum load_kind kind;
    struct link link;
    struct str names;
    struct str message;
};

/* A connection of ours that another node has sent on. */
struct loan {
    struct table_node node;
    struct flow lent;
    struct flow borrower;
};

struct courier {
    struct detour detour;
    struct border *border;
    const struct wire_events *events;
    struct roads *roads;
    struct tenures *tenures;
    struct table loans; /* by connection */
    const struct load *delivering;

    /* Others' connections that have closed. One that is forgotten only costs another try. */
    uint64_t closed[CLOSED_SLOTS];
};

static struct courier *courier_of(struct detour *detour)
{
    return CONTAINER_OF(detour, struct courier, detour);
}

static bool put_load(struct buf *out, const struct load *load)
{
    bytes_put_number(out, load->kind, 1);
    link_put_bytes(out, &load->link);
    bytes_put_long_text(out, load->names);
    buf_put_str(out, load->message);
    return !out->overflowed;
}

static bool dispatch(struct courier *courier, uint32_t mark, const struct load *load)
{
    BUF_LOCAL(bytes, ROAD_LARGEST_LOAD);
    return put_load(&bytes, load) && roads_send(courier->roads, mark, buf_str(&bytes));
}

static bool is_open(struct detour *detour, const struct flow *flow)
{
    return flow->connection &&
           courier_of(detour)->closed[flow->connection % CLOSED_SLOTS] != flow->connection;
}

static bool transmit(struct detour *detour, const struct flow *flow, const struct guard *guard,
                     struct str bytes)
{
    struct load load = {
        .kind = TO_SEND, .link = {.flow = *flow, .guard = *guard}, .message = bytes};
    return (!transport_is_stream(flow_transport(flow)) || is_open(detour, flow)) &&
           dispatch(courier_of(detour), flow->listener->mark, &load);
}

/* They are asked for only while a message from that flow is being dealt with. */
static struct str proven_names(struct detour *detour, const struct flow *flow)
{
    const struct load *load = courier_of(detour)->delivering;
    return load && flow_equal(&load->link.flow, flow) ? load->names : STR_NONE;
}

void courier_pass_on(struct courier *courier, uint32_t home, const struct flow *flow,
                     const struct sip_msg *msg)
{
    struct wire *wire = courier->border->router.wire;
    dispatch(courier, home,
             &(struct load){RECEIVED, {.flow = *flow}, wire->proven_names(wire, flow), msg->text});
}

static void share_referral(void *owner, struct str news)
{
    struct courier *courier = owner;
    const struct floats *floats = courier->tenures->floats;
    BUF_LOCAL(bytes, ROAD_LARGEST_LOAD);
    bytes_put_number(&bytes, REFERRAL, 1);
    buf_put_str(&bytes, news);
    for (size_t i = 0; i < floats->count; i++)
        if (!floats->all[i].is_held)
            roads_send(courier->roads, floats->all[i].mark, buf_str(&bytes));
}

static void send_claim(void *owner, uint32_t mark, uint64_t term)
{
    BUF_LOCAL(bytes, 16);
    bytes_put_number(&bytes, CLAIM, 1);
    BYTES_PUT(&bytes, mark);
    BYTES_PUT(&bytes, term);
    roads_send(((struct courier *)owner)->roads, mark, buf_str(&bytes));
}

static void tell_closed(struct courier *courier, const struct flow *borrower,
                        const struct flow *lent)
{
    BUF_LOCAL(bytes, 1024);
    if (put_load(&bytes, &(struct load){.kind = CLOSED, .link.flow = *lent}))
        roads_answer(courier->roads, borrower, buf_str(&bytes));
}

static void free_loan(struct table_node *node)
{
    free(CONTAINER_OF(node, struct loan, node));
}

void courier_note_closed(struct courier *courier, uint64_t connection)
{
    for (struct table_node *node; (node = table_find(&courier->loans, connection));) {
        const struct loan *loan = CONTAINER_OF(node, struct loan, node);
        tell_closed(courier, &loan->borrower, &loan->lent);
        table_remove(&courier->loans, node);
        free_loan(node);
    }
}

/* Without memory the borrower finds out when it next sends. */
static void note_loan(struct courier *courier, const struct flow *borrower, const struct flow *lent)
{
    TABLE_EACH_WITH_KEY (node, &courier->loans, lent->connection) {
        struct loan *loan = CONTAINER_OF(node, struct loan, node);
        if (flow_same_host(&loan->borrower, borrower)) {
            loan->borrower = *borrower;
            return;
        }
    }
    struct loan *loan = malloc(sizeof *loan);
    if (!loan)
        return;
    *loan = (struct loan){.lent = *lent, .borrower = *borrower};
    table_add(&courier->loans, &loan->node, lent->connection);
}

/* Our own gate holds it to its floor once more. */
static void send_for(struct courier *courier, const struct flow *borrower, const struct load *load)
{
    const struct flow *flow = &load->link.flow;
    const struct gate *gate = &courier->border->txns.gate;
    if (flow->listener->is_elsewhere)
        return;
    gate_send(gate, flow, &load->link.guard, load->message);
    if (!gate->wire->is_open(gate->wire, flow))
        tell_closed(courier, borrower, flow);
    else if (flow->connection)
        note_loan(courier, borrower, flow);
}

static void deliver(struct courier *courier, const struct load *load)
{
    struct sip_msg msg;
    BUF_LOCAL(copy, SIP_MAX_MESSAGE);
    buf_put_str(&copy, load->message);
    if (!sip_parse(copy.data, copy.len, &msg))
        return;
    courier->delivering = load;
    courier->events->received(courier->events->owner, &load->link.flow, &msg);
    courier->delivering = NULL;
}

static void take_closed(struct courier *courier, uint64_t connection)
{
    courier->closed[connection % CLOSED_SLOTS] = connection;
    courier->events->closed(courier->events->owner, connection);
}

static void take_claim(struct courier *courier, struct str bytes)
{
    uint32_t mark = (uint32_t)bytes_take_number(&bytes, sizeof mark);
    tenures_hear_claim(courier->tenures, mark, bytes_take_number(&bytes, sizeof(uint64_t)));
}

static void take_flows_load(struct courier *courier, const struct flow *from, enum load_kind kind,
                            struct str bytes)
{
    struct load load = {.kind = kind};
    if (!link_take_bytes(&bytes, router_site(&courier->border->router), &load.link))
        return;
    load.names = bytes_take_long_text(&bytes);
    load.message = bytes;
    if (kind == TO_SEND)
        send_for(courier, from, &load);
    else if (kind == RECEIVED)
        deliver(courier, &load);
    else
        take_closed(courier, load.link.flow.connection);
}

static void on_load(void *owner, const struct flow *from, struct str bytes)
{
    struct courier *courier = owner;
    enum load_kind kind = bytes_take_number(&bytes, 1);
    if (kind == TO_SEND || kind == RECEIVED || kind == CLOSED)
        take_flows_load(courier, from, kind, bytes);
    else if (kind == CLAIM)
        take_claim(courier, bytes);
    else if (kind == REFERRAL && !referrals_take(&courier->border->referrals, bytes))
        RUNTIME_TROUBLE(courier->border->router.runtime, TROUBLE_MEMORY, "another node's REFER");
}

void courier_reload(struct courier *courier)
{
    roads_reload(courier->roads, router_site(&courier->border->router));
}

struct courier *courier_open(struct loop *loop, struct border *border, struct tenures *tenures,
                             const struct wire_events *events, struct error *error)
{
    struct courier *courier = calloc(1, sizeof *courier);
    if ((courier && table_init(&courier->loans)) || FAIL_NO_MEMORY(error))
        courier->roads = roads_open(loop, router_site(&border->router), tenures->floats, on_load,
                                    courier, error);
    if (!courier || !courier->roads) {
        courier_close(courier);
        return NULL;
    }
    courier->detour = (struct detour){transmit, is_open, proven_names};
    courier->border = border;
    courier->events = events;
    courier->tenures = tenures;
    tenures->claim = send_claim;
    border->referrals.share = share_referral;
    border->referrals.owner = tenures->owner = courier;
    border->router.wire->detour = &courier->detour;
    return courier;
}

void courier_close(struct courier *courier)
{
    if (!courier)
        return;
    roads_close(courier->roads);
    table_destroy(&courier->loans, free_loan);
    free(courier);
}
