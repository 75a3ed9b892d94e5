#include "cli/command.h"
#include "cli/print.h"
#include "config/warnings.h"
#include "policy/audit.h"
#include "policy/explain.h"

enum {
    TEXT_SIZE = 4096
};

static bool add_rule(json_t *list, const struct rule *rule)
{
    BUF_LOCAL(when, TEXT_SIZE);
    BUF_LOCAL(verdict, TEXT_SIZE);
    explain_put_conditions(&when, rule);
    if (rule->verdict)
        explain_put_verdict(&verdict, rule->verdict);

    /* clang-format off */
    return json_array_append_new(list, json_pack("{ss so so so ss so}",
        "decision", decision_name(rule->decision),
        "rule", json_c_text(rule->name),
        "location", json_c_text(rule->location),
        "when", json_text(when.len > 0 ? buf_str(&when) : STR_NONE),
        "verdict", rule->verdict ? verdict_name(rule->verdict->kind) : "function",
        "as_written", json_text(rule->verdict ? buf_str(&verdict) : STR("a function")))) == 0;
    /* clang-format on */
}

static json_t *survey(const struct config *config)
{
    json_t *result =
        json_pack("{sos[]s[]}", "warnings", config_warnings(config), "downgrades", "strangers");
    bool ok = result != NULL;
    POLICY_EACH_RULE (rule, &config->policy) {
        if (!ok || !audit_may_permit(rule) || rule->decision == DECISION_SEND)
            continue;
        if (rule->decision == DECISION_DOWNGRADE)
            ok = add_rule(json_object_get(result, "downgrades"), rule);
        if (rule->names_strangers || rule_may_forward(rule))
            ok = ok && add_rule(json_object_get(result, "strangers"), rule);
    }
    if (ok)
        return result;
    json_decref(result);
    return NULL;
}

static void print_rules(const char *what, const json_t *rules)
{
    printf(json_array_size(rules) > 0 ? "\nRules that can %s:\n" : "\nNo rule can %s.\n", what);
    JSON_EACH (rule, rules) {
        print_members(stdout, rule, "  on.{decision} \"{rule}\" ({location})\n      {as_written}");
        print_members(stdout, rule,
                      has_member(rule, "when") ? " when {when}\n" : ", with no condition\n");
    }
}

static enum exit_status check(const struct invocation *invocation)
{
    struct error error;
    struct config *config = config_load(invocation->site_file, CONFIG_WHOLE, &error);
    if (!config)
        return command_fail(&error);
    json_t *result = survey(config);
    config_free(config);
    if (!result || option_is_set(invocation, "json"))
        return command_print_json(result);

    print_warnings(json_object_get(result, "warnings"));
    printf("%s loads.\n", invocation->site_file);
    print_rules("allow a downgrade", json_object_get(result, "downgrades"));
    print_rules("admit a stranger", json_object_get(result, "strangers"));
    json_decref(result);
    return EXIT_OK;
}

const struct command command_check = {
    .name = "check",
    .operands = "",
    .summary = "Load the site, and list the rules that can weaken a call or admit a stranger",
    .options = {OPTION_JSON},
    .run = check,
};
