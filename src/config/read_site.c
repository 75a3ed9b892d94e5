#include "config/read_site.h"

#include <stdlib.h>

#include "net/tls.h"
#include "script/location.h"
#include "script/value.h"

/* lua/site.lua has checked everything with these same parsers. */
static RAISES void expect(lua_State *lua, bool parsed)
{
    if (!parsed)
        luaL_error(lua, "lua/site.lua let through a value that the core cannot read");
}

static RAISES struct networks read_networks(lua_State *lua, struct site *site, const char *field)
{
    struct networks networks = {.count = field_length(lua, field)};
    networks.items = value_alloc(lua, &site->arena, networks.count, sizeof(struct network));
    for (size_t i = 0; i < networks.count; i++)
        expect(lua, network_parse(field_item_str(lua, field, i), &networks.items[i]));
    return networks;
}

static RAISES struct timing read_timing(lua_State *lua)
{
    struct timing timing;
    timing.session_expires = (uint32_t)field_integer(lua, "session_expires");
    timing.min_session_expires = (uint32_t)field_integer(lua, "min_session_expires");
    return timing;
}

static RAISES struct caps read_caps(lua_State *lua, const char *calls, const char *call_rate)
{
    struct caps caps = {0};
    if (lua_getfield(lua, -1, "limits") == LUA_TTABLE) {
        caps.calls = (unsigned)field_integer(lua, calls);
        caps.call_rate = (unsigned)field_integer(lua, call_rate);
    }
    lua_pop(lua, 1);
    return caps;
}

static RAISES struct limits read_limits(lua_State *lua)
{
    struct limits limits;
    lua_getfield(lua, -1, "limits");
#define READ(name) limits.name = (unsigned)field_integer(lua, #name)
    READ(message_size);
    READ(headers);
    READ(vias);
    READ(routes);
    READ(multipart_depth);
    READ(sdp_streams);
    READ(bindings);
    READ(fork_breadth);
    READ(connections);
    READ(connections_per_source);
    READ(handshake_time);
    READ(message_time);
    READ(queued_bytes);
    READ(request_rate);
    READ(request_burst);
    READ(failed_logins);
    READ(ban_time);
#undef READ
    lua_pop(lua, 1);
    return limits;
}

static RAISES struct manners read_manners(lua_State *lua)
{
    struct manners manners;
    struct dialect *dialect = &manners.dialect;
    expect(lua, stance_parse(field_str(lua, "sips"), &manners.stance));
    struct str srtp = field_str(lua, "srtp");
    expect(lua, stance_parse(str_equal(srtp, STR("off")) ? STR("refused") : srtp, &manners.srtp));
    lua_getfield(lua, -1, "dialect");
    dialect->knows_sips = field_boolean(lua, "sips");
    dialect->wants_transport_tls = field_boolean(lua, "transport_tls");
    dialect->wants_double_route = field_boolean(lua, "double_route");
    dialect->has_option_tag = field_boolean(lua, "option_tag");
    dialect->ignores_contact_transport = field_boolean(lua, "ignore_contact_transport");
    dialect->not_allowed_status = (unsigned)field_integer(lua, "not_allowed");
    dialect->bad_binding_status = (unsigned)field_integer(lua, "bad_binding");
    dialect->no_redirect_status = (unsigned)field_integer(lua, "no_redirect");
    lua_pop(lua, 1);
    return manners;
}

static RAISES struct signer *read_signer(lua_State *lua)
{
    struct error error;
    const char *certificate = field_str(lua, "certificate").ptr;
    struct signer *signer = signer_new(certificate, field_str(lua, "key").ptr, &error);
    if (!signer)
        location_fail(lua, field_str(lua, "where").ptr, error.text);
    return signer;
}

static RAISES struct tls_context *read_tls(lua_State *lua)
{
    static const char *const askings[] = {
        [CLIENT_CERTIFICATE_NONE] = "none",
        [CLIENT_CERTIFICATE_OF_PEERS] = "of peers",
        [CLIENT_CERTIFICATE_OPTIONAL] = "optional",
        [CLIENT_CERTIFICATE_REQUIRED] = "required",
    };
    struct tls_settings settings = {
        .certificate = field_str(lua, "certificate").ptr,
        .key = field_str(lua, "key").ptr,
        .ca = field_str(lua, "ca").ptr,
        .crl = field_str(lua, "crl").ptr,
        .takes_legacy_cipher = field_boolean(lua, "legacy_cipher"),
        .client_certificate = (enum client_certificate)str_index(
            field_str(lua, "client_certificate"), askings, COUNT_OF(askings)),
    };
    struct error error;
    struct tls_context *context = tls_context_new(&settings, &error);
    if (!context)
        location_fail(lua, field_str(lua, "where").ptr, error.text);
    return context;
}

static RAISES void read_zone(lua_State *lua, struct site *site, struct zone *zone, bool with_keys)
{
    zone->name = field_keep(lua, "name", &site->arena).ptr;
    zone->networks = read_networks(lua, site, "networks");
    zone->timing = read_timing(lua);
    zone->user_caps = read_caps(lua, "user_calls", "user_call_rate");
    zone->limits = read_limits(lua);
    zone->manners = read_manners(lua);
    zone->anchors_media = !str_equal(field_str(lua, "media"), STR("direct"));
    zone->min_expires = (uint32_t)field_integer(lua, "min_expires");
    zone->max_expires = (uint32_t)field_integer(lua, "max_expires");
    zone->keep_alive = (unsigned)field_integer(lua, "keep_alive");
    zone->digest_count = field_length(lua, "digest");
    expect(lua, zone->digest_count <= DIGEST_ALGORITHM_COUNT);
    for (size_t i = 0; i < zone->digest_count; i++)
        expect(lua, digest_algorithm_parse(field_item_str(lua, "digest", i), &zone->digests[i]));

    if (lua_getfield(lua, -1, "tls") == LUA_TTABLE && with_keys) {
        zone->tls_declared_at = field_keep(lua, "where", &site->arena).ptr;
        zone->tls = read_tls(lua);
    }
    lua_pop(lua, 1);
}

static RAISES void read_listener(lua_State *lua, struct site *site, struct listener *listener)
{
    struct endpoint endpoint;
    const struct zone *zone = site_zone(site, field_str(lua, "zone"));
    expect(lua, endpoint_parse(field_str(lua, "address"), &endpoint) &&
                    endpoint_addr(&endpoint, &listener->addr));
    listener->transport = endpoint.transport;
    listener->zone = zone->name;
    listener->tls = zone->tls;
    listener->limits = zone->limits;
    listener->floats = site->cluster.name != NULL;
    listener->rank = (unsigned)field_integer(lua, "rank");
    listener->host = field_keep(lua, "host", &site->arena).ptr;
    listener->media_host = field_keep(lua, "media_host", &site->arena).ptr;
    listener->declared_at = field_keep(lua, "where", &site->arena).ptr;
}

static RAISES void read_peer(lua_State *lua, struct site *site, struct peer *peer)
{
    peer->name = field_keep(lua, "name", &site->arena).ptr;
    peer->zone = site_zone(site, field_str(lua, "zone"));
    peer->sources = read_networks(lua, site, "source");
    peer->identity.name = field_keep(lua, "identity", &site->arena);
    peer->identity.takes_legacy_cipher = field_boolean(lua, "legacy_cipher");
    peer->identity.allows_wildcards = field_boolean(lua, "wildcards");

    struct str address = field_keep(lua, "address", &site->arena);
    expect(lua, !address.ptr || endpoint_parse(address, &peer->address));
    struct places *places = &peer->status.places;
    places->items[0].transport = peer->address.transport;
    places->count = endpoint_addr(&peer->address, &places->items[0].addr);

    peer->signature = field_keep(lua, "signature", &site->arena).ptr;
    peer->is_trusted = field_boolean(lua, "trusted");
    peer->ping = (unsigned)field_integer(lua, "ping");
    peer->udp_limit =
        field_integer(lua, "udp_limit") ? (size_t)field_integer(lua, "udp_limit") : SITE_UDP_LIMIT;
    peer->timing = read_timing(lua);
    peer->manners = read_manners(lua);
    peer->status.lacks_path = !field_boolean(lua, "path");
    peer->caps = read_caps(lua, "calls", "call_rate");
    if (lua_getfield(lua, -1, "credentials") == LUA_TTABLE) {
        peer->login.user = field_keep(lua, "user", &site->arena);
        peer->login.password = field_keep(lua, "password", &site->arena);
    }
    lua_pop(lua, 1);
    if (lua_getfield(lua, -1, "register") == LUA_TTABLE) {
        peer->registration.aor = field_keep(lua, "aor", &site->arena);
        peer->registration.expires = (uint32_t)field_integer(lua, "expires");
    }
    lua_pop(lua, 1);
}

static RAISES void read_zones(lua_State *lua, struct site *site, bool with_keys)
{
    size_t count = field_length(lua, "zones");
    site->zones = value_alloc(lua, &site->arena, count, sizeof(struct zone));
    site->zone_count = count;
    for (size_t i = 0; i < count; i++) {
        field_push_item(lua, "zones", i);
        read_zone(lua, site, &site->zones[i], with_keys);
        lua_pop(lua, 1);
    }
}

static RAISES void read_listeners(lua_State *lua, struct site *site)
{
    size_t count = field_length(lua, "listeners");
    site->listeners = calloc(count, sizeof(struct listener));
    if (!site->listeners) {
        luaL_error(lua, "out of memory");
        return;
    }
    for (; site->listener_count < count; site->listener_count++) {
        field_push_item(lua, "listeners", site->listener_count);
        read_listener(lua, site, &site->listeners[site->listener_count]);
        lua_pop(lua, 1);
    }
}

static RAISES void read_peers(lua_State *lua, struct site *site)
{
    size_t count = field_length(lua, "peers");
    site->peers = value_alloc(lua, &site->arena, count, sizeof(struct peer));
    for (; site->peer_count < count; site->peer_count++) {
        field_push_item(lua, "peers", site->peer_count);
        read_peer(lua, site, &site->peers[site->peer_count]);
        lua_pop(lua, 1);
    }
}

static RAISES struct str plan_text(lua_State *lua, const char *field, struct arena *arena)
{
    return arena ? field_keep(lua, field, arena) : field_str(lua, field);
}

RAISES struct numbering read_numbering(lua_State *lua, struct arena *arena)
{
    struct numbering numbering;
    numbering.country = plan_text(lua, "country", arena);
    numbering.international = plan_text(lua, "international", arena);
    numbering.national = plan_text(lua, "national", arena);
    numbering.area = plan_text(lua, "area", arena);
    numbering.national_digits = (size_t)field_integer(lua, "national_digits");
    numbering.shortest = (size_t)field_integer(lua, "shortest");
    return numbering;
}

static RAISES struct str *read_texts(lua_State *lua, struct site *site, const char *field,
                                     size_t *count)
{
    *count = field_length(lua, field);
    struct str *texts = value_alloc(lua, &site->arena, *count, sizeof(struct str));
    for (size_t i = 0; i < *count; i++)
        texts[i] = value_keep(lua, &site->arena, field_item_str(lua, field, i));
    return texts;
}

static RAISES void read_media(lua_State *lua, struct site *site)
{
    struct media_settings *media = &site->media;
    lua_getfield(lua, -1, "media");
    media->first_port = (uint16_t)field_integer(lua, "first_port");
    media->last_port = (uint16_t)field_integer(lua, "last_port");
    media->threads = (unsigned)field_integer(lua, "threads");
    media->dscp = (unsigned)field_integer(lua, "dscp");
    media->timeout = (unsigned)field_integer(lua, "timeout");
    media->declared_at = field_keep(lua, "where", &site->arena).ptr;
    lua_pop(lua, 1);
}

/* With no family if the text is absent. */
static RAISES struct addr read_socket_address(lua_State *lua, struct str text)
{
    struct endpoint endpoint;
    struct addr addr = {0};
    expect(lua, !text.ptr || (endpoint_parse(text, &endpoint) && endpoint_addr(&endpoint, &addr)));
    return addr;
}

static RAISES void read_monitoring(lua_State *lua, struct site *site)
{
    site->metrics = read_socket_address(lua, field_str(lua, "metrics"));
    site->metrics_declared_at = field_keep(lua, "metrics_where", &site->arena).ptr;
    if (lua_getfield(lua, -1, "hep") == LUA_TTABLE) {
        site->hep.collector = read_socket_address(lua, field_str(lua, "address"));
        site->hep.id = (uint32_t)field_integer(lua, "id");
        site->hep.password = field_keep(lua, "password", &site->arena);
    }
    lua_pop(lua, 1);
    lua_getfield(lua, -1, "log");
    site->logs_json = str_equal(field_str(lua, "format"), STR("json"));
    site->logs_calls = field_boolean(lua, "calls");
    lua_pop(lua, 1);
}

static RAISES void read_cluster(lua_State *lua, struct site *site, bool with_keys)
{
    struct cluster_settings *cluster = &site->cluster;
    cluster->name = field_keep(lua, "name", &site->arena).ptr;
    cluster->node = field_keep(lua, "node", &site->arena).ptr;
    cluster->password = field_keep(lua, "password", &site->arena);
    cluster->key = field_keep(lua, "key", &site->arena);
    cluster->identity.name = field_keep(lua, "identity", &site->arena);
    cluster->port = (uint16_t)field_integer(lua, "port");
    cluster->signature = field_keep(lua, "signature", &site->arena).ptr;
    cluster->declared_at = field_keep(lua, "where", &site->arena).ptr;
    cluster->sentinel_count = field_length(lua, "sentinels");
    cluster->sentinels =
        value_alloc(lua, &site->arena, cluster->sentinel_count, sizeof(struct addr));
    for (size_t i = 0; i < cluster->sentinel_count; i++)
        cluster->sentinels[i] = read_socket_address(lua, field_item_str(lua, "sentinels", i));

    lua_getfield(lua, -1, "tls");
    if (with_keys)
        cluster->tls = read_tls(lua);
    lua_pop(lua, 1);
    if (with_keys && !tls_has_identity(cluster->tls, &cluster->identity))
        location_fail(lua, cluster->declared_at,
                      "the node's certificate does not have the cluster's identity");
}

RAISES void read_site(lua_State *lua, struct site *site, bool with_keys)
{
    site->database = field_keep(lua, "database", &site->arena).ptr;
    site->database_declared_at = field_keep(lua, "database_where", &site->arena).ptr;
    site->name_servers = field_keep(lua, "name_servers", &site->arena).ptr;
    site->name_servers_declared_at = field_keep(lua, "name_servers_where", &site->arena).ptr;
    site->domains = read_texts(lua, site, "domains", &site->domain_count);
    site->files = read_texts(lua, site, "files", &site->file_count);
    site->authority = tls_authority_load(field_str(lua, "authority").ptr);
    if (lua_getfield(lua, -1, "numbering") == LUA_TTABLE)
        site->numbering = read_numbering(lua, &site->arena);
    lua_pop(lua, 1);

    if (lua_getfield(lua, -1, "signing") == LUA_TTABLE && with_keys)
        site->signer = read_signer(lua);
    lua_pop(lua, 1);

    site->run_as = field_keep(lua, "run_as", &site->arena).ptr;
    site->run_as_declared_at = field_keep(lua, "run_as_where", &site->arena).ptr;
    lua_getfield(lua, -1, "retention");
    site->retention =
        (struct retention){field_integer(lua, "calls"), field_integer(lua, "decisions")};
    lua_pop(lua, 1);
    if (lua_getfield(lua, -1, "cluster") == LUA_TTABLE)
        read_cluster(lua, site, with_keys);
    lua_pop(lua, 1);
    read_media(lua, site);
    read_monitoring(lua, site);
    read_zones(lua, site, with_keys);
    read_listeners(lua, site);
    read_peers(lua, site);
}
