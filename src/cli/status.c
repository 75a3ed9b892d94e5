#include "cli/ask.h"
#include "cli/print.h"
#include "cli/table.h"

static json_int_t number_in(const json_t *object, const char *key)
{
    return json_integer_value(json_object_get(object, key));
}

static void print_summary(const json_t *status)
{
    json_int_t up = number_in(status, "uptime");
    print_members(stdout, status, "limen {version} is {state}");
    printf(", up for %lld d %02lld:%02lld:%02lld\n\n", up / 86400, up / 3600 % 24, up / 60 % 60,
           up % 60);
    print_members(stdout, json_object_get(status, "calls"),
                  "calls        {answered} answered, {ringing} ringing\n");
    print_members(stdout, json_object_get(status, "totals"),
                  "ended calls  {answered_calls} answered, {unanswered_calls} unanswered\n"
                  "downgrades   {downgrades_allowed} allowed, {downgrades_denied} denied\n"
                  "logins       {failed_logins} failed\n");
    print_members(stdout, status,
                  "bans         {bans}\n"
                  "users        {users}\n"
                  "bindings     {bindings}\n"
                  "connections  {connections}\n");
    print_members(stdout, json_object_get(status, "media_ports"),
                  "media ports  {in_use} of {total}\n");
    printf("memory       %lld MB\ndatabase     %s\n\n",
           number_in(json_object_get(status, "memory"), "resident") >> 20,
           json_is_true(json_object_get(status, "database_writable")) ? "ok" : "CANNOT BE WRITTEN");
}

static void print_cluster(const json_t *cluster)
{
    static const struct column columns[] = {
        {"FLOATING ADDRESS", "address"}, {"HELD HERE", "held"}, {0}};
    print_members(stdout, cluster, "node         {node}\n");
    if (!json_is_true(json_object_get(cluster, "redis_up")))
        print_members(stdout, cluster, "redis        CANNOT BE USED; {waiting} changes wait\n");
    else if (!json_is_true(json_object_get(cluster, "in_step")))
        print_members(stdout, cluster,
                      "redis        {redis}, catching up; {waiting} changes wait\n");
    else
        print_members(stdout, cluster, "redis        {redis}, in step\n");
    printf("nodes alive  %zu\n\n", json_array_size(json_object_get(cluster, "nodes")));
    table_print(columns, json_object_get(cluster, "addresses"), "");
    putchar('\n');
}

static json_t *describe_certificate(const json_t *zone)
{
    long long days = number_in(zone, "certificate_days_left");
    if (!has_member(zone, "certificate_days_left"))
        return json_null();
    return days < 0 ? json_string("EXPIRED")
                    : json_sprintf("%lld day%s left", days, days == 1 ? "" : "s");
}

static void print_zones(const json_t *zones)
{
    static const struct column columns[] = {
        {"ZONE", "zone"}, {"LISTENS ON", "listen"}, {"CERTIFICATE", "days"}, {0}};
    json_t *rows = json_array();
    JSON_EACH (zone, zones)
        JSON_EACH (listener, json_object_get(zone, "listen")) {
            bool is_tls = str_starts_with(str_from(json_string_value(listener)), STR("tls:"));
            json_array_append_new(
                rows, json_pack("{sOsOso?}", "zone", json_object_get(zone, "zone"), "listen",
                                listener, "days", is_tls ? describe_certificate(zone) : NULL));
        }
    table_print(columns, rows, "");
    json_decref(rows);
}

static void print_peers(const json_t *peers)
{
    static const struct column columns[] = {{"PEER", "peer"},       {"ZONE", "zone"},
                                            {"ADDRESS", "address"}, {"IDENTITY", "identity"},
                                            {"HEALTH", "health"},   {"REGISTERED", "registered"},
                                            {"CALLS", "calls"},     {0}};
    table_print(columns, peers, "No peers.");
}

/* A default rule or a trouble is of interest only once it has come up. */
static void print_counted(const struct column columns[], const json_t *all, const char *count,
                          const char *if_none)
{
    json_t *rows = json_array();
    JSON_EACH (row, all)
        if (number_in(row, count) > 0 ||
            (has_member(row, "location") &&
             !str_starts_with(json_member(row, "location"), STR("lua/defaults.lua:"))))
            json_array_append(rows, (json_t *)row);
    putchar('\n');
    table_print(columns, rows, if_none);
    json_decref(rows);
}

static void print_status(const json_t *status)
{
    static const struct column rules[] = {
        {"HITS", "hits"}, {"DECISION", "decision"}, {"RULE", "rule"}, {"AT", "location"}, {0}};
    static const struct column troubles[] = {{"TROUBLE", "trouble"}, {"COUNT", "count"}, {0}};
    print_summary(status);
    if (has_member(status, "cluster"))
        print_cluster(json_object_get(status, "cluster"));
    print_zones(json_object_get(status, "zones"));
    putchar('\n');
    print_peers(json_object_get(status, "peers"));
    print_counted(rules, json_object_get(status, "rules"), "hits", "No rule has been used.");
    print_counted(troubles, json_object_get(status, "troubles"), "count",
                  "No limit has been reached.");
}

static enum exit_status status(const struct invocation *invocation)
{
    return ask_show(invocation, ask_promptly(invocation, json_pack("{ss}", "command", "status")),
                    NULL, print_status);
}

static bool fits_option(const struct invocation *invocation, const json_t *peer, const char *name)
{
    const char *asked = option_value(invocation, name, NULL);
    return !asked || str_equal(json_member(peer, name), str_from(asked));
}

static bool is_wanted(const struct invocation *invocation, const json_t *peer)
{
    struct str health = json_member(peer, "health");
    return fits_option(invocation, peer, "peer") && fits_option(invocation, peer, "zone") &&
           (!option_is_set(invocation, "down") || str_equal(health, STR("down")) ||
            str_equal(health, STR("unresolved")));
}

static enum exit_status peers(const struct invocation *invocation)
{
    json_t *answer = ask_promptly(invocation, json_pack("{ss}", "command", "peers"));
    json_t *rows = json_object_get(answer, "peers");
    for (size_t i = json_array_size(rows); i-- > 0;)
        if (!is_wanted(invocation, json_array_get(rows, i)))
            json_array_remove(rows, i);
    return ask_show(invocation, answer, "peers", print_peers);
}

const struct command command_status = {
    .name = "status",
    .operands = "",
    .summary = "Show how the daemon is: calls, certificates, peers, rule hits and limits",
    .options = {OPTION_JSON},
    .run = status,
};

const struct command command_peers = {
    .name = "peers",
    .operands = "",
    .summary = "List the peers, with their health and calls",
    .options = {{"peer", "NAME", "only this one"},
                {"zone", "NAME", "only those in this zone"},
                {"down", NULL, "only those that are down, or not found in DNS"},
                OPTION_JSON},
    .run = peers,
};
