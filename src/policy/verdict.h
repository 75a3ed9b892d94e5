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
    VERDICT_BRIDGE,
    VERDICT_KIND_COUNT,
};

enum destination_kind {
    DESTINATION_REGISTERED,
    DESTINATION_PEER,
    DESTINATION_URI,
};

struct destination {
    enum destination_kind kind;
    const struct peer *peer;
    struct sip_uri uri;
};

struct verdict {
    enum verdict_kind kind;

    /* Of a refusal */
    unsigned status;
    struct str reason;

    /* Of a bridge */
    struct destination destination;
    struct str user; /* plain text, in place of the Request-URI's; or absent */
    const struct zone *zone;
    enum security floor;
    unsigned ring_timeout; /* seconds */
    unsigned max_duration;
};

static inline bool verdict_permits(const struct verdict *verdict)
{
    return verdict->kind != VERDICT_ERROR && verdict->kind != VERDICT_DENY;
}

const char *verdict_name(enum verdict_kind kind);

/* Reads the table on top of the stack, as lua/verdicts.lua made it. */
RAISES struct verdict *verdict_read(lua_State *lua, struct arena *arena, const struct site *site);

#endif
