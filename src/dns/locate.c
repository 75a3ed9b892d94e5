#include "dns/locate.h"

#include "base/rank.h"

struct locator {
    struct dns_cache *cache;
    struct dns_waiter *waiter;
    struct places *places;
    unsigned transports;
    bool is_waiting;
    bool has_srv;
};

/* A missing answer reads as empty, so that questions that do not depend on it are asked at once. */
static const struct dns_answer *look_up(struct locator *locator, enum dns_type type,
                                        struct str name)
{
    static const struct dns_answer not_yet = {0};
    const struct dns_answer *answer = dns_cache_get(locator->cache, type, name, locator->waiter);
    locator->is_waiting |= !answer;
    return answer ? answer : &not_yet;
}

static void add_host(struct locator *locator, struct str host, enum transport transport,
                     uint16_t port)
{
    struct places *places = locator->places;
    const struct dns_answer *addresses = look_up(locator, DNS_ADDRESS, host);
    for (size_t i = 0; i < addresses->count && places->count < MOST_PLACES; i++) {
        places->items[places->count] = (struct place){transport, addresses->records[i].addr};
        places->items[places->count++].addr.port = port;
    }
}

/* By priority, and within one by chance according to weight. */
static void put_in_order(struct locator *locator, const struct dns_answer *answer, size_t order[])
{
    struct ranked ranks[DNS_MOST_RECORDS];
    for (size_t i = 0; i < answer->count; i++)
        ranks[i] = (struct ranked){i, answer->records[i].priority, answer->records[i].weight};
    rank_shuffle(ranks, answer->count, &locator->cache->runtime->random);
    for (size_t i = 0; i < answer->count; i++)
        order[i] = ranks[i].index;
}

static void add_service(struct locator *locator, struct str name, enum transport transport)
{
    if (!(locator->transports & 1U << transport))
        return;

    size_t order[DNS_MOST_RECORDS];
    const struct dns_answer *servers = look_up(locator, DNS_SRV, name);
    put_in_order(locator, servers, order);
    locator->has_srv |= servers->count > 0;
    for (size_t i = 0; i < servers->count; i++) {
        const struct dns_record *server = &servers->records[order[i]];
        if (server->name[0] && strcmp(server->name, ".") != 0) /* which means "no such service" */
            add_host(locator, str_from(server->name), transport, server->addr.port);
    }
}

static void add_usual_service(struct locator *locator, struct str host, enum transport transport)
{
    static const char *const prefixes[] = {[TRANSPORT_UDP] = "_sip._udp.",
                                           [TRANSPORT_TCP] = "_sip._tcp.",
                                           [TRANSPORT_TLS] = "_sips._tcp."};
    BUF_LOCAL(name, DNS_NAME_SIZE + 16);
    BUF_PUT(&name, prefixes[transport], host);
    add_service(locator, buf_str(&name), transport);
}

static void add_by_naptr(struct locator *locator, const struct endpoint *endpoint)
{
    size_t order[DNS_MOST_RECORDS];
    bool needs_tls = endpoint->transport == TRANSPORT_TLS;
    const struct dns_answer *services = look_up(locator, DNS_NAPTR, endpoint->host);
    put_in_order(locator, services, order);
    for (size_t i = 0; i < services->count; i++) {
        const struct dns_record *service = &services->records[order[i]];
        if (!needs_tls || service->transport == TRANSPORT_TLS)
            add_service(locator, str_from(service->name), service->transport);
    }
    if (locator->has_srv || locator->is_waiting)
        return;

    /* TLS first (RFC 5630 section 5.3) */
    add_usual_service(locator, endpoint->host, TRANSPORT_TLS);
    if (!needs_tls) {
        add_usual_service(locator, endpoint->host, TRANSPORT_UDP);
        add_usual_service(locator, endpoint->host, TRANSPORT_TCP);
    }
}

void dns_waiter_start(struct dns_waiter *waiter, const struct dns_cache *cache,
                      void (*wake)(struct dns_waiter *))
{
    dns_waiter_stop(waiter);
    *waiter = (struct dns_waiter){
        .wake = wake, .since = cache->runtime->timers.now, .expires = INT64_MAX};
}

bool dns_locate(struct dns_cache *cache, const struct endpoint *endpoint, unsigned transports,
                struct dns_waiter *waiter, struct places *places)
{
    struct locator locator = {cache, waiter, places, transports, false, false};
    places->items[0].transport = endpoint->transport;
    places->count = endpoint_addr(endpoint, &places->items[0].addr);
    if (places->count > 0)
        return true;

    if (!endpoint->port && endpoint->is_open_to_dns)
        add_by_naptr(&locator, endpoint);
    else if (!endpoint->port)
        add_usual_service(&locator, endpoint->host, endpoint->transport);
    if (!locator.has_srv && !locator.is_waiting)
        add_host(&locator, endpoint->host, endpoint->transport, endpoint_port(endpoint));
    return !locator.is_waiting;
}
