#include "ops/status.h"

#include <fcntl.h>
#include <malloc.h>
#include <unistd.h>

#include "net/tls.h"
#include "ops/roster.h"

/* Takes over the item. Without memory it releases the list too, and gives NULL. */
static json_t *with(json_t *list, json_t *item)
{
    if (json_array_append_new(list, item) == 0)
        return list;
    json_decref(list);
    return NULL;
}

static const char *health_of(const struct peer *peer)
{
    if (peer->status.is_down)
        return "down";
    if (peer->address.host.ptr && peer->status.places.count == 0)
        return "unresolved";
    return peer->ping ? "up" : "unchecked";
}

static json_t *describe_peer(const struct border *border, const struct peer *peer)
{
    const struct endpoint *address = &peer->address;
    BUF_LOCAL(text, 320);
    BUF_PUT(&text,
            address->is_open_to_dns ? (address->transport == TRANSPORT_TLS ? "sips" : "sip")
                                    : transport_name(address->transport),
            ":", address->host);
    if (address->port)
        BUF_PUT(&text, ":", address->port);

    struct party party = party_of_peer(peer);
    json_t *registered = peer->registration.aor.ptr
                             ? json_boolean(trunks_is_registered(&border->trunks, peer))
                             : json_null();
    /* clang-format off */
    return json_pack("{so so so so ss so sI}",
        "peer", json_c_text(peer->name),
        "zone", json_c_text(peer->zone->name),
        "address", json_text(address->host.ptr ? buf_str(&text) : STR_NONE),
        "identity", json_text(peer->identity.name),
        "health", health_of(peer),
        "registered", registered,
        "calls", (json_int_t)quota_calls_of(&border->quotas, &party));
    /* clang-format on */
}

json_t *status_of_peers(const struct border *border)
{
    const struct site *site = router_site(&border->router);
    json_t *list = json_array();
    for (size_t i = 0; i < site->peer_count; i++)
        list = with(list, describe_peer(border, &site->peers[i]));
    return list;
}

json_t *status_of_bans(const struct border *border)
{
    json_t *list = json_array();
    size_t cursor = 0;
    for (const struct ban *ban; (ban = bans_next(border->bans, &cursor));) {
        BUF_LOCAL(source, ADDR_TEXT_SIZE);
        addr_put_ip(&source, &ban->source);
        json_int_t left = (ban->until - border->router.runtime->timers.now + 999) / 1000;
        list = with(list, json_pack("{sososI}", "source", json_text(buf_str(&source)), "user",
                                    json_c_text(ban->user.text[0] ? ban->user.text : NULL),
                                    "seconds_left", left));
    }
    return list;
}

static json_t *describe_zones(const struct site *site)
{
    json_t *list = json_array();
    for (const struct zone *zone = site->zones; zone < site->zones + site->zone_count; zone++) {
        json_t *listeners = json_array();
        for (size_t i = 0; i < site->listener_count; i++)
            if (strcmp(site->listeners[i].zone, zone->name) == 0)
                listeners = with(listeners, json_string(listener_text(&site->listeners[i]).text));
        list =
            with(list, json_pack("{sososo}", "zone", json_c_text(zone->name), "listen", listeners,
                                 "certificate_days_left",
                                 zone->tls ? json_integer(tls_days_left(zone->tls)) : json_null()));
    }
    return list;
}

static json_t *describe_rules(const struct policy *policy)
{
    json_t *list = json_array();
    POLICY_EACH_RULE (rule, policy)
        list = with(list, json_pack("{sssososI}", "decision", decision_name(rule->decision), "rule",
                                    json_c_text(rule->name), "location",
                                    json_c_text(rule->location), "hits", (json_int_t)rule->hits));
    return list;
}

static json_t *describe_troubles(const struct troubles *troubles)
{
    json_t *list = json_array();
    for (enum trouble trouble = 0; trouble < TROUBLE_COUNT; trouble++)
        list = with(list, json_pack("{sssI}", "trouble", trouble_name(trouble), "count",
                                    (json_int_t)troubles->counts[trouble]));
    return list;
}

static json_t *describe_totals(const struct border *border)
{
    const struct totals *totals = &border->router.totals;
    /* clang-format off */
    return json_pack("{sI sI sI sI sI sI sI}",
        "requests", (json_int_t)totals->requests,
        "answered_calls", (json_int_t)totals->answered_calls,
        "unanswered_calls", (json_int_t)totals->failed_calls,
        "restored_calls", (json_int_t)totals->restored_calls,
        "downgrades_allowed", (json_int_t)totals->downgrades_allowed,
        "downgrades_denied", (json_int_t)totals->downgrades_denied,
        "failed_logins", (json_int_t)border->failed_logins);
    /* clang-format on */
}

/* Null if no descriptor is left to ask with. */
static json_t *resident_bytes(void)
{
    char text[128];
    uint64_t pages;
    int fd = open("/proc/self/statm", O_RDONLY | O_CLOEXEC);
    ssize_t length = fd >= 0 ? read(fd, text, sizeof text) : -1;
    if (fd >= 0)
        close(fd);
    struct str fields = {text, length > 0 ? (size_t)length : 0};
    str_cut(&fields, ' ');
    return str_to_number(str_cut(&fields, ' '), INT32_MAX, &pages)
               ? json_integer((json_int_t)pages * getpagesize())
               : json_null();
}

static size_t count_bans(const struct border *border)
{
    size_t count = 0;
    for (size_t cursor = 0; bans_next(border->bans, &cursor);)
        count++;
    return count;
}

json_t *status_describe(const struct running *running)
{
    const struct border *border = running->border;
    const struct router *router = &border->router;
    struct roster_counts calls = roster_count(border);
    /* clang-format off */
    return json_pack("{ss ss sI sb s{sI sI} sI sI sI sI s{sI sI} s{so} so so so so so so}",
        "version", PACKAGE_VERSION,
        "state", border->is_draining ? "draining" : "serving",
        "uptime", (json_int_t)((router->runtime->timers.now - running->started) / 1000),
        "database_writable", !store_is_failing(router->store),
        "calls", "answered", (json_int_t)calls.answered, "ringing", (json_int_t)calls.ringing,
        "users", (json_int_t)border->users.count,
        "bindings", (json_int_t)border->location.binding_count,
        "connections", (json_int_t)ports_connection_count(running->ports),
        "bans", (json_int_t)count_bans(border),
        "media_ports", "in_use", 2 * (json_int_t)engine_channels_in_use(border->engine),
                       "total", 2 * (json_int_t)engine_channels_in_all(border->engine),
        "memory", "resident", resident_bytes(),
        "totals", describe_totals(border),
        "cluster", running->cluster ? cluster_describe(running->cluster) : json_null(),
        "zones", describe_zones(router_site(router)),
        "peers", status_of_peers(border),
        "rules", describe_rules(&router->config->policy),
        "troubles", describe_troubles(&router->runtime->troubles));
    /* clang-format on */
}

bool status_add_allocated(json_t *status)
{
    struct mallinfo2 heap = mallinfo2();
    return json_object_set_new(json_object_get(status, "memory"), "allocated",
                               json_integer((json_int_t)heap.uordblks + (json_int_t)heap.hblkhd)) ==
           0;
}
