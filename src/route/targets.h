/* Where one destination of a verdict leads: a user's bindings, or the addresses of a server. */
#ifndef LIMEN_ROUTE_TARGETS_H
#define LIMEN_ROUTE_TARGETS_H

#include "dns/locate.h"
#include "route/router.h"
#include "sip/write.h"

enum {
    MOST_TARGETS = 60
};

struct target {
    struct link link;
    struct sip_uri uri;
    struct str route;
    struct str domain;        /* what stands in To for a host that must not cross */
    struct identity identity; /* that a server must prove */
    enum security strongest;  /* the best hop that it can take */
    bool is_sips;             /* it is named by a sips URI */
    uint64_t instance;        /* of a phone; 0 for none */
    struct target *spare;     /* the same phone on an older flow, or NULL */
    unsigned group;           /* those of one group are tried together, the lowest first */
};

/* A destination, by name, since a reload may come between one and the next. */
struct lead {
    enum destination_kind kind;
    struct str name; /* of a peer, or a URI */
    struct str user; /* as a URI has it, in place of the request's; or absent */
    struct str zone; /* or absent */
    bool is_proxied;
    const struct sip_msg *diverted; /* the request as a 3xx has changed it, or NULL */
};

struct targets {
    struct arena *arena; /* for the targets and their text */
    struct target *items[MOST_TARGETS];
    size_t count;
    unsigned refusal; /* the status to give if there are none */
    bool is_fork;     /* they are one user's phones, and not ways to one server */
    bool lacked_memory;
};

/* What a zone listens on, or with NULL any zone, as dns_locate() takes it. */
unsigned targets_transports(const struct site *site, const struct zone *zone);

/* Fills in `targets`, in order. False while it waits for DNS, and must be called again. */
MUST_CHECK bool targets_gather(struct targets *targets, struct router *router,
                               const struct inbound *inbound, const struct lead *lead,
                               struct dns_waiter *waiter);

#endif
