#include "policy/explain.h"

enum {
    WHY_SIZE = 512,
    LONGEST_VALUE_SHOWN = 80
};

static void put_quoted(struct buf *out, struct str text)
{
    buf_put_char(out, '"');
    buf_put_printable(out, str_head(text, LONGEST_VALUE_SHOWN));
    buf_put_text(out, text.len > LONGEST_VALUE_SHOWN ? "...\"" : "\"");
}

static void put_subject(struct buf *out, const struct condition *condition)
{
    BUF_PUT(out, fact_name(condition->fact), condition->header.ptr ? "." : "", condition->header);
}

static void put_patterns(struct buf *out, const struct condition *condition)
{
    buf_put_text(out, condition->pattern_count > 1 ? "{ " : "");
    for (size_t i = 0; i < condition->pattern_count; i++) {
        const struct pattern *pattern = &condition->patterns[i];
        buf_put_text(out, i > 0 ? ", " : "");
        if (pattern->text.ptr)
            put_quoted(out, pattern_as_written(pattern));
        else
            buf_put_text(out, pattern->kind == PATTERN_PRESENT ? "true" : "false");
    }
    buf_put_text(out, condition->pattern_count > 1 ? " }" : "");
}

void explain_put_conditions(struct buf *out, const struct rule *rule)
{
    for (size_t i = 0; i < rule->condition_count; i++) {
        buf_put_text(out, i > 0 ? ", " : "");
        put_subject(out, &rule->conditions[i]);
        buf_put_text(out, " = ");
        put_patterns(out, &rule->conditions[i]);
    }
}

static void put_targets(struct buf *out, const struct verdict *verdict)
{
    for (size_t i = 0; i < verdict->destination_count; i++) {
        const struct destination *destination = &verdict->destinations[i];
        buf_put_text(out, i > 0 ? ", " : "");
        if (destination->name.ptr)
            put_quoted(out, destination->name);
        else
            buf_put_text(out, destination_kind_name(destination->kind));
    }
    if (verdict->user.ptr) {
        buf_put_text(out, ", user = ");
        put_quoted(out, verdict->user);
    }
    if (verdict->zone.ptr) {
        buf_put_text(out, ", zone = ");
        put_quoted(out, verdict->zone);
    }
    if (verdict->floor != SECURITY_CLEAR)
        BUF_PUT(out, ", floor = \"", security_name(verdict->floor), "\"");
}

void explain_put_verdict(struct buf *out, const struct verdict *verdict)
{
    BUF_PUT(out, verdict_name(verdict->kind), "(");
    put_targets(out, verdict);
    if (verdict->status && !verdict_has_targets(verdict))
        buf_put_number(out, verdict->status);
    buf_put_char(out, ')');
}

static bool is_secret(const struct condition *condition)
{
    enum sip_header_id id = sip_header_named(condition->header);
    return id == SIP_H_AUTHORIZATION || id == SIP_H_PROXY_AUTHORIZATION;
}

static void put_mismatch(struct buf *out, const struct condition *condition, struct facts *facts)
{
    struct str value = condition->fact == FACT_HEADER
                           ? sip_header_value(facts->question->msg, condition->header)
                           : facts_get(facts, condition->fact);
    put_subject(out, condition);
    buf_put_text(out, " is ");
    if (fact_type(condition->fact) == FACT_TYPE_BOOLEAN)
        buf_put_text(out, value.ptr ? "true" : "false");
    else if (value.ptr && is_secret(condition))
        buf_put_text(out, "present");
    else if (value.ptr)
        put_quoted(out, value);
    else
        buf_put_text(out, "absent");
    buf_put_text(out, ", not ");
    put_patterns(out, condition);
}

static void put_why_not(struct buf *out, const struct rule *rule, struct facts *facts)
{
    if (rule->latest == RULE_PASSED) {
        buf_put_text(out, "its function gave no verdict");
    } else if (rule->latest == RULE_NOT_FOR_STRANGERS) {
        buf_put_text(out, "the sender is a stranger, and it does not say sender = \"stranger\"");
    } else if (rule->latest == RULE_NOT_FOR_CAUSE) {
        BUF_PUT(out, "it does not say cause = \"", cause_name(facts->question->cause), "\"");
    } else if (rule->latest == RULE_NOT_UNDER_GRANT) {
        buf_put_text(out, "under a grant only double() is valid");
    } else {
        const struct condition *unmet = rule_unmet_condition(rule, facts);
        if (unmet)
            put_mismatch(out, unmet, facts);
    }
}

static json_t *describe_rule(const struct rule *rule, const char *failure, struct facts *facts)
{
    BUF_LOCAL(why, WHY_SIZE);
    bool is_applied = rule->latest == RULE_APPLIED && !failure;
    if (failure)
        buf_put_harmless(&why, str_head(str_from(failure), WHY_SIZE));
    else if (!is_applied)
        put_why_not(&why, rule, facts);
    return json_pack("{sososbso}", "rule", json_c_text(rule->name), "location",
                     json_c_text(rule->location), "applied", is_applied, "why",
                     json_text(is_applied ? STR_NONE : buf_str(&why)));
}

json_t *explain_rules(const struct policy *policy, const struct question *question,
                      const struct ruling *ruling, size_t most)
{
    struct facts facts;
    facts_init(&facts, policy->site, question);
    const struct rules *rules = &policy->rules[question->decision];
    size_t tried = ruling->rule ? (size_t)(ruling->rule - rules->items) + 1 : rules->count;

    json_t *list = json_array();
    for (size_t i = tried > most ? tried - most : 0; list && i < tried; i++) {
        const char *failure = i + 1 == tried ? ruling->failure : NULL;
        if (json_array_append_new(list, describe_rule(&rules->items[i], failure, &facts)) != 0) {
            json_decref(list);
            return NULL;
        }
    }
    return list;
}
