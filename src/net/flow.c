#include "net/flow.h"

bool listener_is_like(const struct listener *a, const struct listener *b)
{
    return a == b || (a->floats && a->transport == b->transport &&
                      a->addr.family == b->addr.family && strcmp(a->zone, b->zone) == 0);
}

bool flow_same_host(const struct flow *a, const struct flow *b)
{
    return a->listener == b->listener && addr_same_host(&a->remote, &b->remote);
}

bool flow_equal(const struct flow *a, const struct flow *b)
{
    return flow_same_host(a, b) && a->remote.port == b->remote.port &&
           a->connection == b->connection;
}

/* Always to the source's address. To its port too if the sender asks (RFC 3581), or is behind a NAT
 * and did not know to ask; else to the port in Via (RFC 3261 section 18.2.2). */
struct flow flow_for_response(const struct flow *flow, const struct sip_via *via)
{
    struct flow back = *flow;
    if (flow_transport(flow) == TRANSPORT_UDP && !via->wants_rport &&
        addr_has_host(&flow->remote, via->host))
        back.remote.port = via->port ? via->port : transport_default_port(TRANSPORT_UDP);
    return back;
}

static struct flow_text text_of(enum transport transport, const struct addr *addr)
{
    struct flow_text result;
    struct buf out = buf_over(result.text, sizeof result.text);
    BUF_PUT(&out, transport_name(transport), ":");
    addr_put(&out, addr);
    buf_text(&out);
    return result;
}

struct flow_text flow_text(const struct flow *flow)
{
    return text_of(flow_transport(flow), &flow->remote);
}

struct flow_text listener_text(const struct listener *listener)
{
    return text_of(listener->transport, &listener->addr);
}
