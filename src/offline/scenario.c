#include "offline/scenario.h"

#include <time.h>

#include "offline/compose.h"

enum {
    BINDINGS_FROM = 100
};

struct addr scenario_made_up_address(uint16_t family, size_t number, uint16_t port)
{
    struct addr v4 = {{198, 51, 100, (uint8_t)number}, port, AF_INET};
    struct addr v6 = {{0x20, 0x01, 0x0d, 0xb8, [15] = (uint8_t)number}, port, AF_INET6};
    return family == AF_INET6 ? v6 : v4;
}

/* What is known of where a message comes in. */
struct approach {
    const struct peer *peer;
    struct str zone;
    struct str transport;
    struct addr source;
};

static bool suits(const struct listener *listener, const struct approach *approach)
{
    return (!approach->zone.ptr || str_equal(approach->zone, str_from(listener->zone))) &&
           (!approach->source.family || approach->source.family == listener->addr.family) &&
           (!approach->transport.ptr ||
            str_equal_nocase(approach->transport, str_from(transport_name(listener->transport))));
}

/* The first that suits, but UDP where there is a choice. */
static bool make_flow(const struct site *site, const struct approach *approach, size_t number,
                      struct flow *flow, struct error *error)
{
    const struct listener *best = NULL;
    for (const struct listener *each = site->listeners;
         each < site->listeners + site->listener_count; each++)
        if (suits(each, approach) &&
            (!best || (each->transport < best->transport && strcmp(each->zone, best->zone) == 0)))
            best = each;
    if (approach->zone.ptr && !site_zone(site, approach->zone))
        return FAIL(error, "there is no zone \"%.*s\"", STR_ARG(approach->zone));
    if (!best)
        return FAIL(error, "no listener%s%.*s takes %.*s from there",
                    approach->zone.ptr ? " in zone " : "", STR_ARG(approach->zone),
                    STR_ARG(approach->transport.ptr ? approach->transport : STR("anything")));

    *flow =
        (struct flow){best, approach->source, transport_is_stream(best->transport) ? number : 0};
    if (!flow->remote.family)
        flow->remote = scenario_made_up_address(best->addr.family, number, 0);
    if (!flow->remote.port)
        flow->remote.port = transport_default_port(best->transport);
    return true;
}

static void take_peers_approach(struct approach *approach, const struct peer *peer)
{
    if (!approach->zone.ptr)
        approach->zone = str_from(peer->zone->name);
    if (!approach->transport.ptr && peer->identity.name.ptr)
        approach->transport = STR("tls");
    if (!approach->source.family)
        approach->source = peer->sources.count > 0 ? peer->sources.items[0].base
                                                   : peer->status.places.items[0].addr;
}

static bool read_approach(struct approach *approach, const json_t *statement,
                          const struct site *site, struct error *error)
{
    struct str peer = json_member(statement, "peer");
    struct str source = json_member(statement, "source");
    *approach = (struct approach){site_peer(site, peer),
                                  json_member(statement, "zone"),
                                  json_member(statement, "transport"),
                                  {{0}, 0, 0}};
    if (peer.ptr && !approach->peer)
        return FAIL(error, "there is no peer \"%.*s\"", STR_ARG(peer));
    if (source.ptr && !addr_parse(source, 0, &approach->source))
        return FAIL(error, "the source \"%.*s\" is not an IP address", STR_ARG(source));
    if (approach->peer)
        take_peers_approach(approach, approach->peer);
    return true;
}

/* Where nothing else says, the request itself does, and then the peer's own habit. */
static void take_hints(struct approach *approach, const struct hints *hints, bool names_identity)
{
    const struct peer *peer = approach->peer;
    if (!approach->transport.ptr)
        approach->transport = names_identity ? STR("tls") : hints->transport;
    if (!approach->transport.ptr && peer && peer->address.host.ptr)
        approach->transport = str_from(transport_name(peer->address.transport));
    if (!approach->source.family)
        approach->source = hints->source;
}

/* "2026-12-24 19:30", with seconds or a Z for UTC if wanted; or "19:30" on the day of `*time`. */
static bool read_clock(struct str text, int64_t *time, struct error *error)
{
    static const char *const formats[] = {"%F %T", "%FT%T", "%F %R", "%FT%R", "%T", "%R"};
    time_t today = *time;
    for (size_t i = 0; text.ptr && i < COUNT_OF(formats); i++) {
        struct tm fields;
        if (!localtime_r(&today, &fields))
            break;
        fields.tm_sec = 0;
        const char *rest = strptime(text.ptr, formats[i], &fields);
        if (!rest || (*rest && strcmp(rest, "Z") != 0))
            continue;
        int day = fields.tm_mday;
        fields.tm_isdst = -1;
        *time = *rest ? timegm(&fields) : mktime(&fields);
        if (fields.tm_mday == day)
            return true;
    }
    return !text.ptr ||
           FAIL(error, "the clock \"%s\" is not a time like \"2026-12-24 19:30\" or \"19:30\"",
                text.ptr);
}

bool scenario_read(struct scenario *scenario, struct buf *message, const json_t *statement,
                   const struct site *site, struct error *error)
{
    struct approach approach;
    struct str identity = json_member(statement, "identity");
    if (!read_approach(&approach, statement, site, error) ||
        !read_clock(json_member(statement, "clock"), &scenario->time, error))
        return false;

    struct hints hints = compose_hints(json_member(statement, "request"));
    take_hints(&approach, &hints, identity.ptr != NULL);
    if (!make_flow(site, &approach, 1, &scenario->flow, error))
        return false;

    if (flow_transport(&scenario->flow) == TRANSPORT_TLS)
        scenario->proven_names =
            identity.ptr || !approach.peer ? identity : approach.peer->identity.name;
    if (approach.peer &&
        site_peer_at(site, &scenario->flow, scenario->proven_names) != approach.peer)
        return FAIL(error, "a request from %s in zone \"%s\" would not count as from peer \"%s\"",
                    flow_text(&scenario->flow).text, scenario->flow.listener->zone,
                    approach.peer->name);
    return compose_request(message, statement, site, &scenario->flow, error);
}

bool scenario_read_aor(struct str text, const struct site *site, struct aor *aor,
                       struct error *error)
{
    struct str host = text;
    struct str user = str_cut(&host, '@');
    struct str domain =
        host.ptr || site->domain_count == 0 ? site_domain(site, host) : site->domains[0];
    return (!str_contains(user, ':') && aor_make(user, domain, aor)) ||
           FAIL(error,
                "\"%.*s\" is not an address like bob@example.com in one of the site's domains",
                STR_ARG(text));
}

bool scenario_read_binding(const json_t *stated, size_t number, const struct site *site,
                           struct binding *binding, struct buf *scratch, struct error *error)
{
    enum transport transport;
    struct str over = json_member(stated, "over");
    bool sips = str_equal(over, STR("sips"));
    struct approach approach = {.zone = json_member(stated, "zone"),
                                .transport = sips ? STR("tls") : over};
    if (!transport_parse(approach.transport, &transport))
        return FAIL(error, "a binding is over udp, tcp, tls or sips, not \"%.*s\"", STR_ARG(over));

    *binding = (struct binding){.security = security_of_hop(transport, sips),
                                .expires = INT64_MAX / SECONDS(1),
                                .contact = json_member(stated, "contact")};
    if (!make_flow(site, &approach, BINDINGS_FROM + number, &binding->flow, error))
        return false;
    if (!binding->contact.ptr) {
        struct str aor = json_member(stated, "aor");
        compose_contact(scratch, str_cut(&aor, '@'), &binding->flow, sips);
        binding->contact = buf_str(scratch);
    }
    struct sip_uri contact;
    return (sip_uri_parse(binding->contact, &contact) && sip_uri_is_sip(&contact)) ||
           FAIL(error, "the contact \"%.*s\" is not a SIP URI", STR_ARG(binding->contact));
}
