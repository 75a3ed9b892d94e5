/* How secure a hop is, how secure it must be, and what a rule has allowed. Pure functions. */
#ifndef LIMEN_SIPS_SECURITY_H
#define LIMEN_SIPS_SECURITY_H

#include "sip/message.h"

/* In rising order. As a floor, SECURITY_CLEAR means that there is none. */
enum security {
    SECURITY_CLEAR,
    SECURITY_TLS,  /* a sip Request-URI over TLS */
    SECURITY_SIPS, /* a sips Request-URI over TLS */
};

/* What a leg's media must keep to. No grant for signalling implies either of these. */
struct media_guard {
    bool needs_srtp;         /* by the rule that routed its call */
    bool may_be_clear;       /* by a grant for cause = "media" */
    bool may_show_keys;      /* by one for "keys" */
    uint16_t secure_streams; /* a bit for each of the call's that has been agreed as such */
};

/* What one leg must keep to, for its whole life. Zeroed, it asks for nothing. */
struct guard {
    enum security floor;
    bool has_grant;
    enum security granted; /* the hop that a rule allowed, below the floor */
    struct media_guard media;
};

/* "clear", "tls", "sips"; a floor has "none" for the first. */
const char *security_name(enum security security);
const char *security_floor_name(enum security floor);
MUST_CHECK bool security_parse(struct str name, enum security *security);

enum security security_of_hop(enum transport transport, bool sips_uri);

/* The floor of a request that arrived over `transport`. */
enum security security_floor_of(const struct sip_msg *request, enum transport transport);

/* Whether a request inside a dialog offers a sip Contact on a side that is held to sips. */
bool security_weakens_target(const struct guard *guard, const struct sip_msg *request);

static inline enum security security_higher(enum security a, enum security b)
{
    return a > b ? a : b;
}

/* The weakest hop that the guard lets through. */
static inline enum security guard_minimum(const struct guard *guard)
{
    return guard->has_grant ? guard->granted : guard->floor;
}

static inline bool guard_hides_keys(const struct guard *guard, enum transport transport)
{
    return guard->floor != SECURITY_CLEAR && transport != TRANSPORT_TLS &&
           !guard->media.may_show_keys;
}

#endif
