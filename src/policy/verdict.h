/* What a rule says to do. */
#ifndef LIMEN_POLICY_VERDICT_H
#define LIMEN_POLICY_VERDICT_H

#include "script/value.h"
#include "sips/security.h"
#include "site/site.h"

enum verdict_kind {
    VERDICT_ERROR, /* no rule says this: one failed, and the request is refused with 500 */
    VERDICT_DENY,
    VERDICT_ALLOW,
    VERDICT_ACCEPT,
    VERDICT_FORWARD,
    VERDICT_BRIDGE,
    VERDICT_PROXY,
    VERDICT_REDIRECT,
    VERDICT_RELAY,
    VERDICT_TRANSFER,
    VERDICT_DOUBLE,
    VERDICT_SINGLE,
    VERDICT_STAY_OFF,
    VERDICT_NEXT_TARGET,
    VERDICT_STOP,
    VERDICT_EDIT,
    VERDICT_KIND_COUNT,
};

enum destination_kind {
    DESTINATION_REGISTERED,
    DESTINATION_PEER,
    DESTINATION_URI,
    DESTINATION_DNS,
    DESTINATION_FLOW,
};

struct destination {
    enum destination_kind kind;
    struct str name; /* of a peer, or a URI */
    uint32_t weight;
};

enum {
    VERDICT_MOST_DESTINATIONS = 32
};

/* In seconds. */
struct timeouts {
    unsigned failover; /* for a target that says nothing at all, if there is another */
    unsigned ring;
    unsigned duration;
};

enum media_choice {
    MEDIA_BY_ZONES,
    MEDIA_ANCHORED,
    MEDIA_DIRECT
};

/* The options of `accept`. */
struct acceptance {
    bool takes_any_path;
    bool is_signed;
    bool is_own_service_route;
    struct str service_route; /* comma-separated, or absent */
};

enum edit_kind {
    EDIT_ADD_HEADER,
    EDIT_SET_HEADER,
    EDIT_REMOVE_HEADER,
    EDIT_PASS_HEADER,
    EDIT_ANONYMIZE,
    EDIT_SET_FROM,
    EDIT_SET_TO,
    EDIT_SET_USER,
    EDIT_CODECS,
    EDIT_KIND_COUNT,
};

/* Each as it is written: quoted or escaped. In an edit, one that is absent stays as it was. */
struct address_parts {
    struct str name;
    struct str user;
    struct str domain;
    struct str params;
};

struct edit {
    enum edit_kind kind;
    struct str name; /* of a header; to remove or pass, a glob in lower case */
    struct str value;
    struct address_parts parts;
};

struct verdict {
    enum verdict_kind kind;

    /* Of a refusal or a redirect */
    unsigned status;
    struct str reason;

    struct acceptance acceptance;

    /* Of a verdict that has targets */
    struct destination *destinations;
    size_t destination_count;
    struct str user; /* plain text, in place of the Request-URI's; or absent */
    struct str zone; /* or absent */
    enum security floor;
    enum media_choice media;
    bool needs_srtp;
    struct timeouts timeouts;

    /* Of on.send */
    struct edit *edits;
    size_t edit_count;
};

static inline bool verdict_refuses(const struct verdict *verdict)
{
    return verdict->kind == VERDICT_ERROR || verdict->kind == VERDICT_DENY;
}

static inline bool verdict_has_targets(const struct verdict *verdict)
{
    return verdict->kind == VERDICT_FORWARD || verdict->kind == VERDICT_BRIDGE ||
           verdict->kind == VERDICT_PROXY || verdict->kind == VERDICT_REDIRECT;
}

/* Whether it lets something through. The rest only steer what has been. */
static inline bool verdict_permits(const struct verdict *verdict)
{
    return verdict->kind == VERDICT_ALLOW || verdict->kind == VERDICT_ACCEPT ||
           verdict->kind == VERDICT_RELAY || verdict->kind == VERDICT_TRANSFER ||
           verdict_has_targets(verdict);
}

const char *destination_kind_name(enum destination_kind kind);
const char *verdict_name(enum verdict_kind kind);

/* Reads the table on top of the stack, as lua/verdicts.lua made it. */
RAISES struct verdict *verdict_read(lua_State *lua, struct arena *arena);

/* The edits of both, in order. NULL without memory. */
const struct verdict *verdict_join_edits(struct arena *arena, const struct verdict *first,
                                         const struct verdict *second);

#endif
