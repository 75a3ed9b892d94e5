/* A request of our own to a peer. It tries the peer's addresses in turn until one answers. */
#ifndef LIMEN_TRUNK_ERRAND_H
#define LIMEN_TRUNK_ERRAND_H

#include "dialog/request.h"
#include "dns/locate.h"
#include "route/router.h"

struct errand;

struct errand_ops {
    /* Fills in the request for one address. `link` has its flow, and may be given a spelling. */
    void (*compose)(struct errand *errand, const struct peer *peer, struct link *link,
                    struct opening *opening, struct outgoing *request, struct buf *scratch);

    /* `response` is NULL if no address answered. */
    void (*done)(struct errand *errand, const struct sip_msg *response);
};

/* Lives inside its owner, who sets the first four and calls errand_stop() before going away. All
 * its runs share one Call-ID, with a rising CSeq (RFC 3261 section 10.2). */
struct errand {
    struct router *router;
    struct agent *agent;
    const char *peer;
    const struct errand_ops *ops;

    uint64_t call_id;
    uint32_t cseq;
    struct dns_waiter waiter;
    struct places places;
    size_t tried;
    struct flow flow; /* of the latest try */
    struct request *request;
    millis patience;
    struct timer silence;
};

static inline const struct peer *errand_peer(const struct errand *errand)
{
    return site_peer(router_site(errand->router), str_from(errand->peer));
}

/* An address that is silent for `patience` is passed over. done() may be called before this
 * returns. */
void errand_run(struct errand *errand, millis patience);
void errand_stop(struct errand *errand);

#endif
