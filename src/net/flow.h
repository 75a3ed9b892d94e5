/* A flow is the path to one far end: one of our listeners and a remote address, and over TCP and
 * TLS one connection (RFC 5626 section 3.3). It is a plain value, and may outlive its connection.
 */
#ifndef LIMEN_NET_FLOW_H
#define LIMEN_NET_FLOW_H

#include "base/addr.h"
#include "net/identity.h"
#include "net/limits.h"
#include "sip/message.h"

enum {
    FLOW_TEXT_SIZE = ADDR_TEXT_SIZE + 4
};

/* Belongs to the site, and keeps its place in memory for as long as the process serves. */
struct listener {
    enum transport transport;
    struct addr addr;
    const char *zone;
    const char *host;                /* what Via and Contact call us */
    const char *media_host;          /* and what SDP does; IPv6 has no brackets */
    struct tls_context *tls;         /* for TRANSPORT_TLS, in both directions */
    const struct identity *demanded; /* of all who connect; NULL to take anyone */
    struct limits limits;            /* its zone's */
    const char *declared_at;         /* file:line */

    /* In a cluster, where its address floats from node to node */
    bool floats;
    bool is_elsewhere; /* this node does not hold it now */
    unsigned rank;     /* among its zone's addresses; those of one rank move together */
    uint32_t mark;     /* what messages call the address; never 0 once the cluster has started */
};

struct flow {
    const struct listener *listener;
    struct addr remote;
    uint64_t connection; /* 0 for UDP and for none yet; a number is never used twice */
};

static inline enum transport flow_transport(const struct flow *flow)
{
    return flow->listener->transport;
}

/* The same one, or in a cluster its like on another address. */
bool listener_is_like(const struct listener *a, const struct listener *b);

bool flow_equal(const struct flow *a, const struct flow *b);

/* The same listener and remote host, on any port or connection. */
bool flow_same_host(const struct flow *a, const struct flow *b);

/* Where responses go for a request that came in on `flow` with this top Via. */
struct flow flow_for_response(const struct flow *flow, const struct sip_via *via);

/* An end of a flow as "udp:192.0.2.1:5060", for a log line. */
struct flow_text {
    char text[FLOW_TEXT_SIZE];
};

struct flow_text flow_text(const struct flow *flow); /* the far end */
struct flow_text listener_text(const struct listener *listener);

#endif
