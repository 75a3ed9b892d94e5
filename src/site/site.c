#include "site/site.h"

#include <openssl/x509_vfy.h>
#include <stdlib.h>

#include "net/tls.h"

/* How closely something fits an address. The longer of two prefixes fits better. */
enum {
    NO_FIT = -1,
    FITS_HOST = 128,
    FITS_HOST_AND_PORT
};

void site_free(struct site *site)
{
    if (!site)
        return;
    for (size_t i = 0; i < site->zone_count; i++)
        tls_context_free(site->zones[i].tls);
    tls_context_free(site->cluster.tls);
    X509_STORE_free(site->authority);
    signer_free(site->signer);
    free(site->listeners);
    arena_clear(&site->arena);
    free(site);
}

const struct zone *site_zone(const struct site *site, struct str name)
{
    for (size_t i = 0; i < site->zone_count; i++)
        if (str_equal(name, str_from(site->zones[i].name)))
            return &site->zones[i];
    return NULL;
}

const struct peer *site_peer(const struct site *site, struct str name)
{
    for (size_t i = 0; name.len > 0 && i < site->peer_count; i++)
        if (str_equal(name, str_from(site->peers[i].name)))
            return &site->peers[i];
    return NULL;
}

struct str site_domain(const struct site *site, struct str host)
{
    for (size_t i = 0; i < site->domain_count; i++)
        if (sip_host_equal(host, site->domains[i]))
            return site->domains[i];
    return STR_NONE;
}

static bool names_a_listener(const struct site *site, const struct sip_uri *uri)
{
    for (size_t i = 0; i < site->listener_count; i++) {
        const struct listener *listener = &site->listeners[i];
        if (uri->port && uri->port != listener->addr.port)
            continue;
        if (sip_host_equal(uri->host, str_from(listener->host)) ||
            addr_has_host(&listener->addr, uri->host))
            return true;
    }
    return false;
}

struct str site_domain_addressed(const struct site *site, const struct sip_uri *uri)
{
    struct str domain = site_domain(site, uri->host);
    if (!domain.ptr && site->domain_count > 0 && names_a_listener(site, uri))
        return site->domains[0];
    return domain;
}

bool site_is_addressed(const struct site *site, const struct sip_uri *uri)
{
    return site_domain(site, uri->host).ptr || names_a_listener(site, uri);
}

static int fit_of_networks(const struct networks *networks, const struct addr *addr)
{
    int best = NO_FIT;
    for (size_t i = 0; i < networks->count; i++) {
        const struct network *network = &networks->items[i];
        if (network_contains(network, addr) && (int)network->prefix_length > best)
            best = (int)network->prefix_length;
    }
    return best;
}

bool networks_contain(const struct networks *networks, const struct addr *addr)
{
    return fit_of_networks(networks, addr) != NO_FIT;
}

static int fit_of_address(const struct addr *known, const struct addr *addr)
{
    if (!addr_same_host(known, addr))
        return NO_FIT;
    return known->port == addr->port ? FITS_HOST_AND_PORT : FITS_HOST;
}

static int larger(int a, int b)
{
    return a > b ? a : b;
}

static int fit_of_places(const struct peer *peer, const struct addr *addr)
{
    int fit = NO_FIT;
    for (size_t i = 0; i < peer->status.places.count; i++)
        fit = larger(fit, fit_of_address(&peer->status.places.items[i].addr, addr));
    return fit;
}

void peer_learn_places(const struct site *site, const struct peer *peer,
                       const struct places *places)
{
    struct places *known = &peer_status(site, peer)->places;
    if (places->count == 0)
        return;
    known->count = places->count;
    memcpy(known->items, places->items, places->count * sizeof places->items[0]);
}

/* `source` replaces the host of `address`. The port only tells apart peers on one host. */
static int fit_of_peer(const struct peer *peer, const struct addr *addr)
{
    int of_address = fit_of_places(peer, addr);
    if (peer->sources.count == 0)
        return of_address;
    int of_sources = fit_of_networks(&peer->sources, addr);
    return of_sources != NO_FIT && of_address > of_sources ? of_address : of_sources;
}

bool peer_has_address(const struct peer *peer, const struct addr *addr)
{
    return fit_of_places(peer, addr) != NO_FIT || fit_of_peer(peer, addr) != NO_FIT;
}

struct identity peer_expected_identity(const struct peer *peer)
{
    struct identity identity = peer->identity;
    if (!identity.name.ptr)
        identity.name = peer->address.host;
    return identity;
}

/* A proven name outranks any address. */
static int fit_of_flow(const struct peer *peer, const struct flow *flow, struct str names)
{
    if (!peer->identity.name.ptr)
        return strcmp(peer->zone->name, flow->listener->zone) == 0
                   ? fit_of_peer(peer, &flow->remote)
                   : NO_FIT;
    if (!identity_is_among(&peer->identity, names))
        return NO_FIT;
    return 2 * FITS_HOST_AND_PORT + fit_of_places(peer, &flow->remote);
}

const struct peer *site_peer_at(const struct site *site, const struct flow *flow, struct str names)
{
    const struct peer *best = NULL;
    int best_fit = NO_FIT;
    for (size_t i = 0; i < site->peer_count; i++) {
        int fit = fit_of_flow(&site->peers[i], flow, names);
        if (fit > best_fit) {
            best = &site->peers[i];
            best_fit = fit;
        }
    }
    return best;
}

/* A zone with no `networks` takes, with the loosest fit of all, what no other claims. */
static int fit_of_zone(const struct site *site, const struct zone *zone, const struct addr *addr)
{
    int fit = zone->networks.count > 0 ? fit_of_networks(&zone->networks, addr) : NO_FIT;
    for (size_t i = 0; i < site->listener_count; i++)
        if (strcmp(site->listeners[i].zone, zone->name) == 0)
            fit = larger(fit, fit_of_address(&site->listeners[i].addr, addr));
    for (size_t i = 0; i < site->peer_count; i++)
        if (site->peers[i].zone == zone)
            fit = larger(fit, fit_of_peer(&site->peers[i], addr));

    if (fit == NO_FIT)
        return zone->networks.count == 0 ? 0 : NO_FIT;
    return fit + 1;
}

const struct zone *site_zone_of(const struct site *site, const struct addr *addr)
{
    const struct zone *best = NULL;
    int best_fit = NO_FIT;
    for (size_t i = 0; i < site->zone_count; i++) {
        int fit = fit_of_zone(site, &site->zones[i], addr);
        if (fit >= best_fit)
            best = fit > best_fit ? &site->zones[i] : NULL;
        best_fit = larger(fit, best_fit);
    }
    return best;
}

const struct listener *site_listener_marked(const struct site *site, uint32_t mark)
{
    for (size_t i = 0; mark && i < site->listener_count; i++)
        if (site->listeners[i].mark == mark)
            return &site->listeners[i];
    return NULL;
}

const struct listener *site_listener_near(const struct site *site, uint32_t home,
                                          const struct zone *zone, enum transport transport,
                                          const struct addr *remote)
{
    const struct listener *at_home = site_listener_marked(site, home);
    const struct listener *best = NULL;
    int best_fit = NO_FIT;
    for (size_t i = 0; i < site->listener_count; i++) {
        const struct listener *listener = &site->listeners[i];
        int fit = listener->is_elsewhere ? 0 : 1 + (at_home && at_home->rank == listener->rank);
        if (fit > best_fit && listener->transport == transport &&
            listener->addr.family == remote->family && strcmp(listener->zone, zone->name) == 0) {
            best = listener;
            best_fit = fit;
        }
    }
    return best;
}

const struct listener *site_listener(const struct site *site, const struct zone *zone,
                                     enum transport transport, const struct addr *remote)
{
    return site_listener_near(site, 0, zone, transport, remote);
}

uint32_t site_home_for(const struct site *site, const struct listener *listener)
{
    for (size_t i = 0; listener->is_elsewhere && i < site->listener_count; i++)
        if (!site->listeners[i].is_elsewhere)
            return site->listeners[i].mark;
    return listener->mark;
}

const struct listener *site_listener_at(const struct site *site, enum transport transport,
                                        const struct addr *addr)
{
    for (size_t i = 0; i < site->listener_count; i++)
        if (site->listeners[i].transport == transport && addr_equal(&site->listeners[i].addr, addr))
            return &site->listeners[i];
    return NULL;
}
