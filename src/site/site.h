/* The site as the operator declared it: domains, zones and peers. Once it is loaded, only a peer's
 * status changes. Whatever outlives a request refers to zones and peers by name, since a reload
 * replaces them. */
#ifndef LIMEN_SITE_SITE_H
#define LIMEN_SITE_SITE_H

#include "base/arena.h"
#include "base/timer.h"
#include "net/flow.h"
#include "net/identity.h"
#include "net/signer.h"
#include "sip/digest.h"
#include "sips/dialect.h"
#include "site/endpoint.h"
#include "site/numbering.h"

enum {
    SITE_NAME_SIZE = 48,
    SITE_UDP_LIMIT = 1300 /* RFC 3261 section 18.1.1 */
};

struct networks {
    struct network *items;
    size_t count;
};

/* Of session timers, in seconds. */
struct timing {
    uint32_t session_expires;
    uint32_t min_session_expires;
};

/* 0 for no limit. */
struct caps {
    unsigned calls;
    unsigned call_rate; /* a second */
};

/* How a peer, or a zone's phones, go about SIPS and SRTP. */
struct manners {
    enum stance stance;
    enum stance srtp;
    struct dialect dialect;
};

enum {
    MEDIA_MOST_THREADS = 64
};

struct media_settings {
    uint16_t first_port;
    uint16_t last_port;
    unsigned threads; /* 0 to go by the number of processors */
    unsigned dscp;
    unsigned timeout; /* seconds; 0 for none */
    const char *declared_at;
};

/* How long history is kept, in seconds; 0 for ever. */
struct retention {
    int64_t calls;
    int64_t decisions;
};

struct hep_settings {
    struct addr collector; /* with no family for none */
    uint32_t id;
    struct str password;
};

/* Its passwords and `tls` are there only in a site that was loaded whole. */
struct cluster_settings {
    const char *name; /* NULL if there is no cluster */
    const char *node; /* NULL for the host's name */
    struct addr *sentinels;
    size_t sentinel_count;
    struct str password;
    struct str key;
    struct identity identity; /* that each node proves to the others */
    uint16_t port;
    struct tls_context *tls; /* owned */
    const char *signature;   /* all that a reload must not change */
    const char *declared_at;
};

struct login {
    struct str user;
    struct str password;
};

struct zone {
    const char *name;
    struct timing timing;
    struct caps user_caps;
    struct limits limits;
    struct manners manners;
    bool anchors_media;
    uint32_t min_expires; /* of a binding, in seconds */
    uint32_t max_expires;
    unsigned keep_alive; /* seconds; 0 for none */
    struct networks networks;
    enum digest_algorithm digests[DIGEST_ALGORITHM_COUNT]; /* as offered, the preferred first */
    size_t digest_count;
    struct tls_context *tls; /* owned; NULL without a TLS listener */
    const char *tls_declared_at;
};

/* What has been found out about a peer: the one part of a site that changes. */
struct peer_status {
    struct places places;
    struct place registrar;  /* that has our registration, and may take calls from no other */
    millis avoids_tcp_until; /* for large requests, since it has failed */
    bool has_trunk;
    bool is_down;
    bool lacks_path; /* as a registrar */
    char service_route[1024];
};

struct peer {
    const char *name;
    const char *signature; /* all that was declared, to tell whether a reload changes it */
    const struct zone *zone;
    struct endpoint address;
    struct identity identity; /* with no name, it is known by `sources` */
    struct networks sources;
    bool is_trusted; /* to assert identities, and to be told private ones */
    struct login login;
    struct {
        struct str aor;
        uint32_t expires;
    } registration;
    unsigned ping; /* seconds; 0 for none */
    size_t udp_limit;
    struct timing timing;
    struct caps caps;
    struct manners manners;
    struct peer_status status;
};

struct site {
    struct arena arena;
    const char *database;
    const char *database_declared_at; /* file:line */
    struct str *files;                /* the site file, then its policies */
    size_t file_count;
    X509_STORE *authority; /* for signed bodies; owned; may be NULL */
    struct signer *signer; /* owned; may be NULL */
    struct numbering numbering;
    struct media_settings media;
    struct retention retention;
    struct hep_settings hep;
    struct cluster_settings cluster;
    struct addr metrics; /* with no family for none */
    const char *metrics_declared_at;
    bool logs_json;
    bool logs_calls;
    const char *run_as; /* NULL to stay who we are */
    const char *run_as_declared_at;
    const char *name_servers; /* comma-separated; NULL for the system's */
    const char *name_servers_declared_at;
    struct str *domains;
    size_t domain_count;
    struct zone *zones;
    size_t zone_count;
    struct peer *peers;
    size_t peer_count;
    struct listener *listeners; /* owned, and not in the arena */
    size_t listener_count;
};

void site_free(struct site *site);

/* Each of these returns NULL, or an absent slice, when there is none. */

const struct zone *site_zone(const struct site *site, struct str name);
const struct peer *site_peer(const struct site *site, struct str name);

/* Our own spelling of a domain of ours. */
struct str site_domain(const struct site *site, struct str host);

/* The domain that a Request-URI addresses. The border's own address stands for the first. */
struct str site_domain_addressed(const struct site *site, const struct sip_uri *uri);

/* Whether the URI's host is one of our domains or listeners. */
bool site_is_addressed(const struct site *site, const struct sip_uri *uri);

/* The peer at the far end of a flow, which has proved `names` by certificate. */
const struct peer *site_peer_at(const struct site *site, const struct flow *flow, struct str names);

bool networks_contain(const struct networks *networks, const struct addr *addr);

/* The side of the border that an address lies on, if that is certain. */
const struct zone *site_zone_of(const struct site *site, const struct addr *addr);

/* The listener through which a zone reaches `remote`. In a cluster it is one that we hold, if we
 * can. */
const struct listener *site_listener(const struct site *site, const struct zone *zone,
                                     enum transport transport, const struct addr *remote);

/* The same for what belongs to a home: best of all is an address that moves with that one. */
const struct listener *site_listener_near(const struct site *site, uint32_t home,
                                          const struct zone *zone, enum transport transport,
                                          const struct addr *remote);

/* The first on the floating address that has this mark. */
const struct listener *site_listener_marked(const struct site *site, uint32_t mark);

/* The home of what begins on this listener: its address, or if that is elsewhere one that we hold.
 */
uint32_t site_home_for(const struct site *site, const struct listener *listener);

const struct listener *site_listener_at(const struct site *site, enum transport transport,
                                        const struct addr *addr);

static inline struct peer_status *peer_status(const struct site *site, const struct peer *peer)
{
    return &site->peers[peer - site->peers].status;
}

/* With none, those that were known stay. */
void peer_learn_places(const struct site *site, const struct peer *peer,
                       const struct places *places);

/* Whether the address is one that the peer is known to use. */
bool peer_has_address(const struct peer *peer, const struct addr *addr);

/* What the peer must prove when we connect to it. */
struct identity peer_expected_identity(const struct peer *peer);

#endif
