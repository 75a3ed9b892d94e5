#include "policy/audit.h"

#include "base/glob.h"

bool audit_may_permit(const struct rule *rule)
{
    return !rule->verdict || verdict_permits(rule->verdict);
}

static const struct condition *condition_on(const struct rule *rule, enum fact fact,
                                            struct str header)
{
    for (size_t i = 0; i < rule->condition_count; i++) {
        const struct condition *condition = &rule->conditions[i];
        if (condition->fact == fact && sip_header_names_equal(condition->header, header))
            return condition;
    }
    return NULL;
}

/* Whether the rule lets the fact have this value, which is NULL for absent. */
static bool allows(const struct rule *rule, enum fact fact, const char *value)
{
    const struct condition *condition = condition_on(rule, fact, STR_NONE);
    return !condition || condition_fits(condition, str_from(value));
}

static bool requires(const struct rule *rule, enum fact fact)
{
    return !allows(rule, fact, NULL);
}

static bool serves_strangers(const struct rule *rule)
{
    bool permits = rule->verdict && verdict_permits(rule->verdict) && !rule_may_forward(rule);
    return allows(rule, FACT_SENDER, "stranger") && (!permits || rule->names_strangers) &&
           !requires(rule, FACT_AUTH_USER) && !requires(rule, FACT_FROM_PEER) &&
           !requires(rule, FACT_OWN_AOR);
}

static const char *impossible_sender(const struct rule *rule)
{
    bool needs_user = requires(rule, FACT_AUTH_USER) || requires(rule, FACT_OWN_AOR);
    bool serves_users = allows(rule, FACT_SENDER, "user") &&
                        (rule->decision == DECISION_REGISTER || rule->decision == DECISION_SEND ||
                         !requires(rule, FACT_FROM_PEER));
    bool serves_peers = allows(rule, FACT_SENDER, "peer") && !needs_user;
    return serves_users || serves_peers || serves_strangers(rule)
               ? NULL
               : "no sender fits it: only a user has auth_user, only a peer has from_peer, and "
                 "only sender = \"stranger\" admits strangers";
}

static const char *impossible_security(const struct rule *rule)
{
    bool is_first = rule->decision == DECISION_REGISTER || rule->decision == DECISION_REQUEST;
    bool needs_sips = !allows(rule, FACT_SCHEME, "sip") && !allows(rule, FACT_SCHEME, "tel") &&
                      requires(rule, FACT_SCHEME);
    bool needs_tls = needs_sips || requires(rule, FACT_IDENTITY);
    if (is_first && needs_tls && !allows(rule, FACT_TRANSPORT, "tls"))
        return "sips and an identity come only over TLS";
    if (is_first && needs_sips && !allows(rule, FACT_FLOOR, "sips"))
        return "a sips request has the floor sips";
    if (rule->decision != DECISION_DOWNGRADE)
        return NULL;

    bool has_other_cause = false;
    for (enum cause cause = CAUSE_REQUEST; cause <= CAUSE_3PCC; cause++)
        has_other_cause |= cause != CAUSE_CONTACT && allows(rule, FACT_CAUSE, cause_name(cause));
    bool may_be_clear = allows(rule, FACT_HOP, "clear") && has_other_cause &&
                        (allows(rule, FACT_FLOOR, "sips") || allows(rule, FACT_FLOOR, "tls"));
    bool may_be_tls = allows(rule, FACT_HOP, "tls") && allows(rule, FACT_FLOOR, "sips");
    bool may_be_media =
        (rule->names_media || (rule->names_keys && allows(rule, FACT_HOP, "clear"))) &&
        (allows(rule, FACT_FLOOR, "sips") || allows(rule, FACT_FLOOR, "tls"));
    return may_be_clear || may_be_tls || may_be_media
               ? NULL
               : "a downgrade's hop is below its floor, and that of a Contact is always tls";
}

static bool is_asked_about(enum decision decision, struct str method)
{
    for (size_t i = 0; i < method.len; i++)
        if (ascii_is_alpha(method.ptr[i]) && method.ptr[i] == ascii_lower(method.ptr[i]))
            return false;

    enum sip_method known = sip_method_named(method);
    if (decision == DECISION_REGISTER)
        return known == SIP_REGISTER;
    if (known == SIP_REGISTER)
        return decision != DECISION_REQUEST && decision != DECISION_UPGRADE;
    return decision == DECISION_SEND ||
           (known != SIP_ACK && known != SIP_CANCEL && !sip_method_needs_dialog(known));
}

static const char *impossible_method(const struct rule *rule)
{
    const struct condition *condition = condition_on(rule, FACT_METHOD, STR_NONE);
    for (size_t i = 0; condition && i < condition->pattern_count; i++)
        if (condition->patterns[i].kind != PATTERN_EXACT ||
            is_asked_about(rule->decision, condition->patterns[i].text))
            return NULL;
    return condition ? "this decision is never asked about that method (methods are in capitals)"
                     : NULL;
}

static bool pattern_covers(const struct pattern *wide, const struct pattern *narrow)
{
    if (wide->kind == PATTERN_ABSENT || narrow->kind == PATTERN_ABSENT)
        return wide->kind == narrow->kind;
    if (wide->kind == PATTERN_PRESENT || (wide->kind == PATTERN_PREFIX && wide->text.len == 0))
        return true;
    if (wide->kind == PATTERN_NETWORK && narrow->kind == PATTERN_NETWORK)
        return wide->network.prefix_length <= narrow->network.prefix_length &&
               network_contains(&wide->network, &narrow->network.base);
    if (wide->kind == PATTERN_GLOB && narrow->kind == PATTERN_EXACT)
        return glob_matches(wide->text, narrow->text);
    if (wide->kind == PATTERN_PREFIX && narrow->kind != PATTERN_NETWORK)
        return str_starts_with(str_head(narrow->text, glob_literal_length(narrow->text)),
                               wide->text);
    return wide->kind == narrow->kind && str_equal(wide->text, narrow->text);
}

static bool condition_covers(const struct condition *wide, const struct condition *narrow)
{
    for (size_t i = 0; narrow && i < narrow->pattern_count; i++) {
        bool is_covered = false;
        for (size_t j = 0; j < wide->pattern_count; j++)
            is_covered |= pattern_covers(&wide->patterns[j], &narrow->patterns[i]);
        if (!is_covered)
            return false;
    }
    return narrow != NULL;
}

static bool shadows(const struct rule *earlier, const struct rule *later)
{
    /* A rule that is there for strangers alone is meant to come after one that passes them over. */
    bool means_strangers = later->names_strangers || later->condition_count == 0;
    bool yields_to_grants = later->decision == DECISION_RECORD_ROUTE && earlier->verdict &&
                            earlier->verdict->kind != VERDICT_DOUBLE;
    if (!earlier->verdict || yields_to_grants || later->names_media > earlier->names_media ||
        later->names_keys > earlier->names_keys ||
        (means_strangers && serves_strangers(later) && !serves_strangers(earlier)))
        return false;
    for (size_t i = 0; i < earlier->condition_count; i++) {
        const struct condition *wide = &earlier->conditions[i];
        if (!condition_covers(wide, condition_on(later, wide->fact, wide->header)))
            return false;
    }
    return true;
}

bool audit_put_why_dead(struct buf *out, const struct policy *policy, const struct rule *rule)
{
    const char *reason = impossible_sender(rule);
    reason = reason ? reason : impossible_security(rule);
    reason = reason ? reason : impossible_method(rule);
    if (reason)
        BUF_PUT(out, "can never match: ", reason);
    if (reason || rule->decision == DECISION_SEND)
        return reason != NULL;

    for (const struct rule *earlier = policy->rules[rule->decision].items; earlier < rule;
         earlier++) {
        if (shadows(earlier, rule)) {
            bool strangers_remain = serves_strangers(rule) && !serves_strangers(earlier);
            BUF_PUT(out, "can never match", strangers_remain ? " a user or peer" : "", ": \"",
                    earlier->name, "\" at ", earlier->location, " decides all its cases first");
            return true;
        }
    }
    return false;
}
