/* An anchor's life and its ports. steer.c has what it does with them. */
#include "media/mooring.h"

#include <openssl/crypto.h>
#include <stdlib.h>

static struct anchor *attach(struct mooring *mooring, const char *host, struct srtp_terms terms)
{
    size_t size = strlen(host) + 1;
    struct anchor *anchor = malloc(sizeof *anchor + size);
    if (!anchor)
        return NULL;
    *anchor = (struct anchor){.mooring = mooring, .terms = terms, .session_id = 1};
    memcpy(anchor->host, host, size);
    if (mooring) {
        anchor->session_id += random_below(&engine_runtime(mooring->engine)->random, INT32_MAX);
        list_append(&mooring->anchors, &anchor->node);
    }
    return anchor;
}

/* In a cluster a call's media goes where its home does, whichever node its parties are at. */
static const struct listener *listener_near_home(const struct site *site, const struct link *link,
                                                 int family)
{
    const struct listener *own = link->flow.listener;
    const struct listener *near =
        site_listener_near(site, link->home, link_zone(link, site), own->transport,
                           &(struct addr){.family = (uint16_t)family});
    return near ? near
                : site_listener_near(site, link->home, link_zone(link, site), own->transport,
                                     &own->addr);
}

static const struct listener *listener_for(const struct site *site, const struct link *link,
                                           int family)
{
    const struct listener *own = link->flow.listener;
    if (own->floats)
        return listener_near_home(site, link, family);
    for (size_t i = 0; own->addr.family != family && i < site->listener_count; i++)
        if (site->listeners[i].addr.family == family &&
            strcmp(site->listeners[i].zone, own->zone) == 0)
            return &site->listeners[i];
    return own;
}

struct anchor *mooring_new(struct engine *engine, const struct addr *local, unsigned dscp,
                           const char *host, struct srtp_terms terms)
{
    struct mooring *mooring = malloc(sizeof *mooring);
    if (!mooring)
        return NULL;
    *mooring = (struct mooring){.engine = engine, .local = *local, .dscp = dscp};
    list_init(&mooring->anchors);
    struct anchor *anchor = attach(mooring, host, terms);
    if (!anchor)
        free(mooring);
    return anchor;
}

struct anchor *anchor_new(struct engine *engine, const struct site *site, const struct link *link,
                          int family)
{
    const struct listener *listener = listener_for(site, link, family);
    enum stance stance = link_srtp(link, site);
    struct srtp_terms terms = {.demands = stance == STANCE_REQUIRED || link->guard.media.needs_srtp,
                               .refuses = stance == STANCE_REFUSED,
                               .prefers = flow_transport(&link->flow) == TRANSPORT_TLS &&
                                          !link->has_declined_srtp};
    return mooring_new(engine, &listener->addr, site->media.dscp, listener->media_host, terms);
}

struct anchor *anchor_fork(const struct anchor *anchor)
{
    struct anchor *fork = attach(anchor->mooring, anchor->host, anchor->terms);
    if (fork)
        fork->is_mandatory = anchor->is_mandatory;
    return fork;
}

static void close_berth(struct mooring *mooring, size_t index)
{
    struct berth *berth = mooring->berths[index];
    if (!berth)
        return;
    mooring_collect(mooring, berth);
    engine_give_back(mooring->engine, berth->channel);
    OPENSSL_cleanse(berth->keys, sizeof berth->keys);
    free(berth);
    mooring->berths[index] = NULL;
}

static void detach(struct anchor *anchor)
{
    if (anchor_is_steering(anchor)) {
        anchor_part(anchor);
        anchor->mooring->helmsman = NULL;
    }
    list_remove(&anchor->node);
    anchor->mooring = NULL;
}

void anchor_let_go(struct anchor *anchor)
{
    struct mooring *mooring = anchor ? anchor->mooring : NULL;
    if (!mooring)
        return;
    detach(anchor);
    if (!list_is_empty(&mooring->anchors))
        return;
    for (size_t i = 0; i < SDP_MOST_STREAMS; i++)
        close_berth(mooring, i);
    free(mooring);
}

void anchor_oust_others(struct anchor *anchor)
{
    if (!anchor || !anchor->mooring)
        return;
    LIST_EACH (node, &anchor->mooring->anchors)
        if (node != &anchor->node)
            detach(CONTAINER_OF(node, struct anchor, node));
}

void anchor_free(struct anchor *anchor)
{
    anchor_let_go(anchor);
    free(anchor);
}

static struct berth *open_berth(const struct mooring *mooring)
{
    struct berth *berth = calloc(1, sizeof *berth);
    if (berth)
        berth->channel = engine_take_channel(mooring->engine, &mooring->local, mooring->dscp);
    if (berth && berth->channel)
        return berth;
    free(berth);
    return NULL;
}

bool anchor_reserve(struct anchor *anchor, stream_set streams)
{
    struct mooring *mooring = anchor->mooring;
    for (size_t i = 0; i < SDP_MOST_STREAMS; i++) {
        if (!(streams >> i & 1))
            continue;
        if (mooring && !mooring->berths[i])
            mooring->berths[i] = open_berth(mooring);
        if (!mooring || !mooring->berths[i])
            return false;
    }
    return true;
}

void anchor_keep_only(struct anchor *anchor, stream_set streams)
{
    struct mooring *mooring = anchor->mooring;
    for (size_t i = 0; mooring && !mooring_is_shared(mooring) && i < SDP_MOST_STREAMS; i++)
        if (!(streams >> i & 1))
            close_berth(mooring, i);
}
