#include "policy/verdict.h"

static const char *const names[VERDICT_KIND_COUNT] = {
    [VERDICT_ERROR] = "error",       [VERDICT_DENY] = "deny",
    [VERDICT_ALLOW] = "allow",       [VERDICT_ACCEPT] = "accept",
    [VERDICT_BRIDGE] = "bridge",     [VERDICT_NEXT_TARGET] = "next_target",
    [VERDICT_STOP] = "stop",         [VERDICT_EDIT] = "edit",
    [VERDICT_FORWARD] = "forward",   [VERDICT_PROXY] = "proxy",
    [VERDICT_REDIRECT] = "redirect", [VERDICT_RELAY] = "relay",
    [VERDICT_TRANSFER] = "transfer", [VERDICT_DOUBLE] = "double",
    [VERDICT_SINGLE] = "single",     [VERDICT_STAY_OFF] = "stay_off",
};

static const char *const destination_names[] = {
    [DESTINATION_REGISTERED] = "registered",
    [DESTINATION_PEER] = "peer",
    [DESTINATION_URI] = "uri",
    [DESTINATION_DNS] = "dns",
    [DESTINATION_FLOW] = "flow",
};

const char *destination_kind_name(enum destination_kind kind)
{
    return destination_names[kind];
}

const char *verdict_name(enum verdict_kind kind)
{
    return names[kind];
}

static RAISES void read_destination(lua_State *lua, struct arena *arena,
                                    struct destination *destination)
{
    destination->kind = (enum destination_kind)str_index(field_str(lua, "kind"), destination_names,
                                                         COUNT_OF(destination_names));
    destination->name = field_keep(lua, "name", arena);
    destination->weight = (uint32_t)field_integer(lua, "weight");
}

static RAISES void read_acceptance(lua_State *lua, struct arena *arena,
                                   struct acceptance *acceptance)
{
    acceptance->takes_any_path = field_boolean(lua, "any_path");
    acceptance->is_signed = field_boolean(lua, "signed");
    acceptance->is_own_service_route = field_boolean(lua, "own_service_route");
    acceptance->service_route = field_keep(lua, "service_route", arena);
}

static RAISES void read_targets(lua_State *lua, struct arena *arena, struct verdict *verdict)
{
    size_t count = field_length(lua, "targets");
    if (count == 0 || count > VERDICT_MOST_DESTINATIONS)
        luaL_error(lua, "lua/verdicts.lua let through a wrong number of targets");
    verdict->destinations = value_alloc(lua, arena, count, sizeof(struct destination));
    for (; verdict->destination_count < count; verdict->destination_count++) {
        field_push_item(lua, "targets", verdict->destination_count);
        read_destination(lua, arena, &verdict->destinations[verdict->destination_count]);
        lua_pop(lua, 1);
    }

    verdict->status = (unsigned)field_integer(lua, "status");
    verdict->user = field_keep(lua, "user", arena);
    verdict->zone = field_keep(lua, "zone", arena);
    verdict->timeouts.failover = (unsigned)field_integer(lua, "failover_timeout");
    verdict->timeouts.ring = (unsigned)field_integer(lua, "ring_timeout");
    verdict->timeouts.duration = (unsigned)field_integer(lua, "max_duration");
    if (!security_parse(field_str(lua, "floor"), &verdict->floor))
        verdict->floor = SECURITY_CLEAR;

    struct str media = field_str(lua, "media");
    if (media.ptr)
        verdict->media = str_equal(media, STR("direct")) ? MEDIA_DIRECT : MEDIA_ANCHORED;
    verdict->needs_srtp = field_str(lua, "srtp").ptr != NULL;
}

static RAISES void read_edit(lua_State *lua, struct arena *arena, struct edit *edit)
{
    static const char *const kinds[EDIT_KIND_COUNT] = {
        [EDIT_ADD_HEADER] = "add_header",
        [EDIT_SET_HEADER] = "set_header",
        [EDIT_REMOVE_HEADER] = "remove_header",
        [EDIT_PASS_HEADER] = "pass_header",
        [EDIT_ANONYMIZE] = "anonymize",
        [EDIT_SET_FROM] = "set_from",
        [EDIT_SET_TO] = "set_to",
        [EDIT_SET_USER] = "set_user",
        [EDIT_CODECS] = "codecs",
    };
    edit->kind = (enum edit_kind)str_index(field_str(lua, "kind"), kinds, EDIT_KIND_COUNT);
    if (edit->kind == EDIT_KIND_COUNT)
        luaL_error(lua, "the core lacks an edit that lua/edits.lua has");
    edit->name = edit->parts.name = field_keep(lua, "name", arena);
    edit->value = field_keep(lua, "value", arena);
    edit->parts.user = field_keep(lua, "user", arena);
    edit->parts.domain = field_keep(lua, "domain", arena);
    edit->parts.params = field_keep(lua, "params", arena);
}

static RAISES void read_edits(lua_State *lua, struct arena *arena, struct verdict *verdict)
{
    verdict->edit_count = field_length(lua, "edits");
    verdict->edits = value_alloc(lua, arena, verdict->edit_count, sizeof(struct edit));
    for (size_t i = 0; i < verdict->edit_count; i++) {
        field_push_item(lua, "edits", i);
        read_edit(lua, arena, &verdict->edits[i]);
        lua_pop(lua, 1);
    }
}

const struct verdict *verdict_join_edits(struct arena *arena, const struct verdict *first,
                                         const struct verdict *second)
{
    if (first->edit_count == 0)
        return second;
    size_t count = first->edit_count + second->edit_count;
    struct verdict *joined = arena_alloc(arena, 1, sizeof *joined);
    struct edit *edits = arena_alloc(arena, count, sizeof *edits);
    if (!joined || !edits)
        return NULL;
    memcpy(edits, first->edits, first->edit_count * sizeof *edits);
    memcpy(edits + first->edit_count, second->edits, second->edit_count * sizeof *edits);
    *joined = (struct verdict){.kind = VERDICT_EDIT, .edits = edits, .edit_count = count};
    return joined;
}

RAISES struct verdict *verdict_read(lua_State *lua, struct arena *arena)
{
    size_t kind = str_index(field_str(lua, "kind"), names, VERDICT_KIND_COUNT);
    if (kind == VERDICT_KIND_COUNT)
        luaL_error(lua, "the core lacks a verdict that lua/verdicts.lua has");

    struct verdict *verdict = value_alloc(lua, arena, 1, sizeof *verdict);
    verdict->kind = (enum verdict_kind)kind;
    if (verdict_has_targets(verdict)) {
        read_targets(lua, arena, verdict);
    } else if (verdict->kind == VERDICT_ACCEPT) {
        read_acceptance(lua, arena, &verdict->acceptance);
    } else if (verdict->kind == VERDICT_EDIT) {
        read_edits(lua, arena, verdict);
    } else if (verdict->kind == VERDICT_DENY) {
        verdict->status = (unsigned)field_integer(lua, "status");
        verdict->reason = field_keep(lua, "reason", arena);
    }
    return verdict;
}
