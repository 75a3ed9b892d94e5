#include "policy/verdict.h"

static const char *const names[VERDICT_KIND_COUNT] = {
    [VERDICT_ERROR] = "error",   [VERDICT_DENY] = "deny",     [VERDICT_ALLOW] = "allow",
    [VERDICT_ACCEPT] = "accept", [VERDICT_BRIDGE] = "bridge",
};

const char *verdict_name(enum verdict_kind kind)
{
    return names[kind];
}

static RAISES void read_destination(lua_State *lua, struct arena *arena, const struct site *site,
                                    struct destination *destination)
{
    struct str uri = field_keep(lua, "uri", arena);
    destination->peer = site_peer(site, field_str(lua, "peer"));
    if (destination->peer)
        destination->kind = DESTINATION_PEER;
    else if (uri.ptr && sip_uri_parse(uri, &destination->uri))
        destination->kind = DESTINATION_URI;
    else if (field_boolean(lua, "registered"))
        destination->kind = DESTINATION_REGISTERED;
    else
        luaL_error(lua, "the verdict has no target");
}

static RAISES void read_bridge(lua_State *lua, struct arena *arena, const struct site *site,
                               struct verdict *verdict)
{
    read_destination(lua, arena, site, &verdict->destination);
    verdict->user = field_keep(lua, "user", arena);
    verdict->zone = site_zone(site, field_str(lua, "zone"));
    verdict->ring_timeout = (unsigned)field_integer(lua, "ring_timeout");
    verdict->max_duration = (unsigned)field_integer(lua, "max_duration");
    if (!security_parse(field_str(lua, "floor"), &verdict->floor))
        verdict->floor = SECURITY_CLEAR;
}

RAISES struct verdict *verdict_read(lua_State *lua, struct arena *arena, const struct site *site)
{
    size_t kind = str_index(field_str(lua, "kind"), names, VERDICT_KIND_COUNT);
    if (kind == VERDICT_KIND_COUNT)
        luaL_error(lua, "the core lacks a verdict that lua/verdicts.lua has");

    struct verdict *verdict = value_alloc(lua, arena, 1, sizeof *verdict);
    verdict->kind = (enum verdict_kind)kind;
    if (verdict->kind == VERDICT_BRIDGE) {
        read_bridge(lua, arena, site, verdict);
    } else if (verdict->kind == VERDICT_DENY) {
        verdict->status = (unsigned)field_integer(lua, "status");
        verdict->reason = field_keep(lua, "reason", arena);
    }
    return verdict;
}
