/* One side of a request or call: who is there, how they are reached, and what must hold on the way.
 * A plain value, which can be copied, and written down. */
#ifndef LIMEN_SITE_LINK_H
#define LIMEN_SITE_LINK_H

#include "base/random.h"
#include "sip/aor.h"
#include "sips/security.h"
#include "sips/spelling.h"
#include "site/site.h"

/* A parameter of our Via and our URIs, by which any node of a cluster knows whose a message is. */
#define LINK_HOME_PARAM "node"

/* No two marks begin with the same of these. */
enum {
    LINK_HOME_BITS = 24
};

static inline uint32_t link_short_mark(uint32_t mark)
{
    return mark >> (32 - LINK_HOME_BITS);
}

enum party_kind {
    PARTY_STRANGER,
    PARTY_USER,
    PARTY_PEER,
};

struct party {
    enum party_kind kind;
    bool is_behind_proxy;
    char peer[SITE_NAME_SIZE]; /* of a peer, and of a user who comes through one; else empty */
    union {
        struct aor user;
        struct aor server; /* of a stranger whom we dialled: the name that it had to prove */
    };
    uint64_t instance;        /* of a user: their phone's, as a number; 0 if it is not known */
    uint64_t last_connection; /* of a user: the one that closed, while we look for the next */
};

struct link {
    struct party party;
    struct flow flow;
    struct guard guard;
    struct spelling spelling;
    bool is_denied_identity; /* of the other party, who has withheld it */
    bool has_declined_srtp;
    bool is_anchored; /* its call has been given to the media relay */
    uint32_t home;    /* in a cluster, the mark of the address whose holder has its dialog */
};

/* That peer, or a stranger for NULL. */
struct party party_of_peer(const struct peer *peer);

/* "stranger", "user" or "peer" */
const char *party_kind_name(enum party_kind kind);

/* As the weaker side of a downgrade: "phone", "peer" or "other". */
const char *party_role_name(const struct party *party);

/* Two strangers never are. */
bool party_equal(const struct party *a, const struct party *b);

/* What requests on this link go as. */
static inline enum security link_hop(const struct link *link)
{
    return security_of_hop(flow_transport(&link->flow), link->spelling.sips);
}

/* False for a phone on its own flow, whatever its messages claim. */
static inline bool party_may_be_proxy(const struct party *party)
{
    return party->kind != PARTY_USER || party->is_behind_proxy;
}

/* The user's address or the peer's name; empty for a stranger. */
const char *party_name(const struct party *party);

/* The peer that the party is, or comes through; NULL if there is none, or no longer. */
static inline const struct peer *link_peer(const struct link *link, const struct site *site)
{
    return site_peer(site, str_from(link->party.peer));
}

const struct zone *link_zone(const struct link *link, const struct site *site);

/* A peer's own, or else those of the zone. */
const struct manners *link_manners(const struct link *link, const struct site *site);
const struct dialect *link_dialect(const struct link *link, const struct site *site);
enum stance link_srtp(const struct link *link, const struct site *site);
struct timing link_timing(const struct link *link, const struct site *site);
struct caps link_caps(const struct link *link, const struct site *site);

/* Whether text from this link would tell the other side where it is: any numeric address does, and
 * so does the host name of its peer or of our listener there, unless that is a domain of ours. */
bool link_is_revealed_by(const struct link *link, const struct site *site, struct str text);

/* Nothing, outside a cluster. */
void link_put_home_param(struct buf *out, uint32_t home);

/* A tag of ours. In a cluster it begins as its home's mark does, so that any node can find a dialog
 * by its name. */
uint64_t link_new_tag(uint32_t home, struct random *random);

/* The first listener on the address that a tag tells of, or NULL. */
const struct listener *link_home_of_tag(const struct site *site, struct str tag);

/* Writes the URI that leads back to us over this link. `user` may be absent. */
void link_put_own_uri(struct buf *out, const struct link *link, struct str user);

/* Writes our Contact on this link, and any option tag of its dialect, as whole lines. */
void link_put_contact_header(struct buf *out, const struct link *link);

#endif
