#include "ops/metrics.h"

#include "base/buf.h"

enum {
    LINE_SIZE = 4096,
    SECONDS_A_DAY = 86400
};

/* A series whose number is one member of the status, or of an object in it. */
struct plain {
    const char *name;
    const char *help; /* NULL for a further series of the one before */
    const char *labels;
    const char *object;
    const char *member;
};

/* clang-format off */
static const struct plain plain_series[] = {
    {"uptime_seconds", "Time since the daemon started.", "", NULL, "uptime"},
    {"database_writable", "Whether the last write to the database succeeded.", "", NULL, "database_writable"},
    {"calls", "Calls in progress.", "{state=\"answered\"}", "calls", "answered"},
    {"calls", NULL, "{state=\"ringing\"}", "calls", "ringing"},
    {"calls_ended_total", "Calls that have ended.", "{outcome=\"answered\"}", "totals", "answered_calls"},
    {"calls_ended_total", NULL, "{outcome=\"unanswered\"}", "totals", "unanswered_calls"},
    {"calls_restored_total", "Saved calls that this process has taken up.", "", "totals", "restored_calls"},
    {"requests_total", "SIP requests received.", "", "totals", "requests"},
    {"downgrades_total", "Decisions of on.downgrade.", "{verdict=\"allow\"}", "totals", "downgrades_allowed"},
    {"downgrades_total", NULL, "{verdict=\"deny\"}", "totals", "downgrades_denied"},
    {"failed_logins_total", "Wrong passwords and unknown users.", "", "totals", "failed_logins"},
    {"bans", "Bans in force.", "", NULL, "bans"},
    {"users", "Users who have a password.", "", NULL, "users"},
    {"bindings", "Registered contacts.", "", NULL, "bindings"},
    {"connections", "Open TCP and TLS connections.", "", NULL, "connections"},
    {"media_ports_in_use", "Ports of the media range that are open.", "", "media_ports", "in_use"},
    {"media_ports", "Ports in the media range.", "", "media_ports", "total"},
    {"resident_memory_bytes", "Memory that the daemon occupies.", "", "memory", "resident"},
};

static const struct plain cluster_series[] = {
    {"cluster_redis_up", "Whether Redis answers.", "", NULL, "redis_up"},
    {"cluster_in_step", "Whether this node and Redis have caught up with each other.", "", NULL, "in_step"},
    {"cluster_waiting", "Changes that Redis has yet to confirm.", "", NULL, "waiting"},
    {"cluster_nodes", "Nodes that have a lease in Redis.", "", NULL, "nodes"},
};
/* clang-format on */

static bool put_head(struct evbuffer *out, const char *name, const char *help)
{
    bool is_counter = strstr(name, "_total") != NULL;
    return !help || evbuffer_add_printf(out, "# HELP limen_%s %s\n# TYPE limen_%s %s\n", name, help,
                                        name, is_counter ? "counter" : "gauge") > 0;
}

static bool put_sample(struct evbuffer *out, const char *name, const char *labels, json_int_t value)
{
    return evbuffer_add_printf(out, "limen_%s%s %lld\n", name, labels, (long long)value) > 0;
}

static json_int_t value_of(const json_t *value)
{
    if (json_is_array(value))
        return (json_int_t)json_array_size(value);
    return json_is_true(value) ? 1 : json_integer_value(value);
}

static bool put_plain(struct evbuffer *out, const json_t *status, const struct plain *series)
{
    const json_t *value = json_object_get(
        series->object ? json_object_get(status, series->object) : status, series->member);
    return put_head(out, series->name, series->help) &&
           (json_is_null(value) || put_sample(out, series->name, series->labels, value_of(value)));
}

/* A series for each item of a list in the status. */
struct family {
    const char *name;
    const char *help;
    const char *list;
    const char *labels[3];
    bool (*read)(const json_t *item, json_int_t *value); /* false to leave the item out */
};

static bool read_health(const json_t *peer, json_int_t *value)
{
    *value = str_equal(json_member(peer, "health"), STR("up"));
    return !str_equal(json_member(peer, "health"), STR("unchecked"));
}

static bool read_member(const json_t *item, const char *member, json_int_t *value)
{
    *value = value_of(json_object_get(item, member));
    return !json_is_null(json_object_get(item, member));
}

static bool read_registered(const json_t *peer, json_int_t *value)
{
    return read_member(peer, "registered", value);
}

static bool read_calls(const json_t *peer, json_int_t *value)
{
    return read_member(peer, "calls", value);
}

static bool read_hits(const json_t *rule, json_int_t *value)
{
    return read_member(rule, "hits", value);
}

static bool read_count(const json_t *trouble, json_int_t *value)
{
    return read_member(trouble, "count", value);
}

static bool read_held(const json_t *address, json_int_t *value)
{
    return read_member(address, "held", value);
}

static bool read_validity(const json_t *zone, json_int_t *value)
{
    bool has_one = read_member(zone, "certificate_days_left", value);
    *value *= SECONDS_A_DAY;
    return has_one;
}

/* clang-format off */
static const struct family families[] = {
    {"peer_up", "Whether a peer answers its health check.", "peers", {"peer"}, read_health},
    {"peer_registered", "Whether we are registered with a peer.", "peers", {"peer"}, read_registered},
    {"peer_calls", "Calls in progress with a peer.", "peers", {"peer"}, read_calls},
    {"rule_hits_total", "Verdicts of a rule since it was loaded.", "rules", {"decision", "rule"}, read_hits},
    {"troubles_total", "Limits reached, and faults of the machine.", "troubles", {"trouble"}, read_count},
    {"certificate_validity_seconds", "Time until a zone's certificate expires, in whole days.", "zones", {"zone"}, read_validity},
};

static const struct family held_addresses =
    {"cluster_address_held", "Whether this node holds a floating address.", "addresses", {"address"}, read_held};
/* clang-format on */

/* Half a character would make Prometheus refuse the whole page. */
static struct str shortened(struct str text)
{
    size_t length = LINE_SIZE / 8;
    while (length < text.len && (text.ptr[length] & 0xc0) == 0x80)
        length--;
    return str_head(text, length);
}

static void put_labels(struct buf *out, const struct family *family, const json_t *item)
{
    for (const char *const *label = family->labels; *label; label++) {
        BUF_PUT(out, label == family->labels ? "{" : ",", *label, "=\"");
        struct str value = shortened(json_member(item, *label));
        for (size_t i = 0; i < value.len; i++)
            BUF_PUT(out, value.ptr[i] == '"' || value.ptr[i] == '\\' ? "\\" : "",
                    value.ptr[i] == '\n' ? STR("\\n") : ((struct str){&value.ptr[i], 1}));
        buf_put_char(out, '"');
    }
    buf_put_char(out, '}');
}

/* Rules may share a name, and series may not, so those are added up. */
static bool put_family(struct evbuffer *out, const json_t *status, const struct family *family)
{
    json_t *sums = json_object();
    bool ok = sums && put_head(out, family->name, family->help);
    JSON_EACH (item, json_object_get(status, family->list)) {
        json_int_t value;
        BUF_LOCAL(labels, LINE_SIZE);
        put_labels(&labels, family, item);
        const char *key = buf_text(&labels);
        if (ok && family->read(item, &value))
            ok = json_object_set_new_nocheck(
                     sums, key, json_integer(value + value_of(json_object_get(sums, key)))) == 0;
    }
    for (void *at = json_object_iter(sums); ok && at; at = json_object_iter_next(sums, at))
        ok = put_sample(out, family->name, json_object_iter_key(at),
                        value_of(json_object_iter_value(at)));
    json_decref(sums);
    return ok;
}

static bool put_cluster(struct evbuffer *out, const json_t *cluster)
{
    for (size_t i = 0; i < COUNT_OF(cluster_series); i++)
        if (!put_plain(out, cluster, &cluster_series[i]))
            return false;
    return put_family(out, cluster, &held_addresses);
}

bool metrics_write(struct evbuffer *out, const json_t *status)
{
    bool ok =
        put_head(out, "build_info", "The version that is running.") &&
        put_sample(out, "build_info", "{version=\"" PACKAGE_VERSION "\"}", 1) &&
        put_head(out, "draining", "Whether new calls are refused, to let the daemon stop.") &&
        put_sample(out, "draining", "", str_equal(json_member(status, "state"), STR("draining")));
    for (size_t i = 0; ok && i < COUNT_OF(plain_series); i++)
        ok = put_plain(out, status, &plain_series[i]);
    for (size_t i = 0; ok && i < COUNT_OF(families); i++)
        ok = put_family(out, status, &families[i]);
    const json_t *cluster = json_object_get(status, "cluster");
    return ok && (!json_is_object(cluster) || put_cluster(out, cluster));
}
