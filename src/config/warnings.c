#include "config/warnings.h"

#include "net/tls.h"
#include "policy/audit.h"

enum {
    MESSAGE_SIZE = 2048,
    DAYS_OF_NOTICE = 30
};

static bool add(json_t *warnings, const char *location, const struct buf *message)
{
    return json_array_append_new(warnings, json_pack("{soso}", "location", json_c_text(location),
                                                     "message", json_text(buf_str(message)))) == 0;
}

/* The record knows a rule by its name. */
static const struct rule *earlier_namesake(const struct rules *rules, const struct rule *rule)
{
    for (const struct rule *earlier = rules->items; earlier < rule; earlier++)
        if (strcmp(earlier->name, rule->name) == 0)
            return earlier;
    return NULL;
}

static bool check_rule(json_t *warnings, const struct policy *policy, const struct rule *rule)
{
    BUF_LOCAL(message, MESSAGE_SIZE);
    BUF_PUT(&message, "rule \"", rule->name, "\" ");
    if (audit_put_why_dead(&message, policy, rule))
        return add(warnings, rule->location, &message);

    const struct rule *namesake = earlier_namesake(&policy->rules[rule->decision], rule);
    if (!namesake)
        return true;
    message.len = 0;
    BUF_PUT(&message, "rule \"", rule->name, "\" has the name of the one at ", namesake->location);
    return add(warnings, rule->location, &message);
}

static bool check_certificate(json_t *warnings, const struct zone *zone)
{
    int days = zone->tls ? tls_days_left(zone->tls) : DAYS_OF_NOTICE;
    if (days >= DAYS_OF_NOTICE)
        return true;

    BUF_LOCAL(message, MESSAGE_SIZE);
    BUF_PUT(&message, "the certificate of zone \"", zone->name, "\" ");
    if (days < 0)
        buf_put_text(&message, "has expired");
    else
        BUF_PUT(&message, "expires in ", days, days == 1 ? " day" : " days");
    return add(warnings, zone->tls_declared_at, &message);
}

json_t *config_warnings(const struct config *config)
{
    json_t *warnings = json_array();
    bool ok = warnings != NULL;
    for (size_t i = 0; ok && i < config->site->zone_count; i++)
        ok = check_certificate(warnings, &config->site->zones[i]);
    POLICY_EACH_RULE (rule, &config->policy)
        ok = ok && (rule->is_default || check_rule(warnings, &config->policy, rule));
    if (ok)
        return warnings;
    json_decref(warnings);
    return NULL;
}
