#include <unistd.h>

#include "base/file.h"
#include "cli/command.h"
#include "cli/print.h"
#include "offline/suite.h"

/* border.lua has its tests in border_test.lua. */
static bool run_beside(struct config *config, struct str file, json_t *tests, struct error *error)
{
    const struct str suffix = STR(".lua");
    if (file.len > suffix.len && str_equal(str_skip(file, file.len - suffix.len), suffix))
        file.len -= suffix.len;
    BUF_LOCAL(path, PATH_MAX);
    BUF_PUT(&path, file, "_test.lua");
    return access(buf_text(&path), F_OK) != 0 || suite_run(config, path.data, tests, error);
}

static bool run_all(const struct invocation *invocation, struct config *config, json_t *tests,
                    struct error *error)
{
    bool ok = true;
    for (size_t i = 0; ok && i < invocation->operand_count; i++)
        ok = suite_run(config, invocation->operands[i], tests, error);
    for (size_t i = 0; ok && invocation->operand_count == 0 && i < config->site->file_count; i++)
        ok = run_beside(config, config->site->files[i], tests, error);
    return ok &&
           (json_array_size(tests) > 0 ||
            FAIL(error, "there are no tests; those of border.lua would be in border_test.lua"));
}

static bool list_unreached(const struct policy *policy, json_t *list)
{
    POLICY_EACH_RULE (rule, policy)
        if (rule->hits == 0 && !rule->is_default &&
            json_array_append_new(list,
                                  json_pack("{sssoso}", "decision", decision_name(rule->decision),
                                            "rule", json_c_text(rule->name), "location",
                                            json_c_text(rule->location))) != 0)
            return false;
    return true;
}

static bool has_passed(const json_t *test)
{
    return json_is_true(json_object_get(test, "passed"));
}

static size_t count_failures(const json_t *tests)
{
    size_t count = 0;
    JSON_EACH (test, tests)
        count += !has_passed(test);
    return count;
}

/* In TAP a '#' would begin a directive, and "# TODO" would turn a failure into a pass. */
static void print_tap_line(const json_t *test, size_t number)
{
    printf("%sok %zu - ", has_passed(test) ? "" : "not ", number);
    for (const char *c = json_member(test, "name").ptr; *c; c++)
        printf(*c == '#' || *c == '\\' ? "\\%c" : "%c", *c);
    putchar('\n');
}

static void print_results(const json_t *result, bool as_tap)
{
    const json_t *tests = json_object_get(result, "tests");
    const json_t *unreached = json_object_get(result, "unreached");
    const char *margin = as_tap ? "# " : "";
    size_t number = 0;
    if (as_tap)
        printf("TAP version 13\n1..%zu\n", json_array_size(tests));

    JSON_EACH (test, tests) {
        if (as_tap)
            print_tap_line(test, ++number);
        else
            print_members(stdout, test, has_passed(test) ? "ok    {name}\n" : "FAIL  {name}\n");
        JSON_EACH (problem, json_object_get(test, "problems"))
            printf("%s      %s: %s\n", margin, json_member(test, "location").ptr,
                   json_string_value(problem));
    }

    if (json_array_size(unreached) > 0)
        printf("%s\n%sNo test reached these rules:\n", margin, margin);
    JSON_EACH (rule, unreached) {
        fputs(margin, stdout);
        print_members(stdout, rule, "  on.{decision} \"{rule}\" ({location})\n");
    }
    size_t failures = count_failures(tests);
    printf("%s\n%s%zu passed, %zu failed\n", margin, margin, json_array_size(tests) - failures,
           failures);
}

static enum exit_status test(const struct invocation *invocation)
{
    if (option_is_set(invocation, "tap") && option_is_set(invocation, "json"))
        return command_misused(invocation, "choose --tap or --json");

    struct error error;
    json_t *result = json_pack("{s[]s[]}", "tests", "unreached");
    json_t *tests = json_object_get(result, "tests");
    struct config *config = config_load(invocation->site_file, CONFIG_WITHOUT_KEYS, &error);
    bool ok = config && (result || FAIL_NO_MEMORY(&error)) &&
              run_all(invocation, config, tests, &error) &&
              (list_unreached(&config->policy, json_object_get(result, "unreached")) ||
               FAIL_NO_MEMORY(&error));
    config_free(config);

    enum exit_status status = !ok                         ? command_fail(&error)
                              : count_failures(tests) > 0 ? EXIT_FAILED
                                                          : EXIT_OK;
    if (ok && !option_is_set(invocation, "json"))
        print_results(result, option_is_set(invocation, "tap"));
    else if (ok && command_print_json(json_incref(result)) != EXIT_OK)
        status = EXIT_FAILED;
    json_decref(result);
    return status;
}

const struct command command_test = {
    .name = "test",
    .operands = "[FILE]...",
    .most_operands = SIZE_MAX,
    .summary = "Run the policy's tests, with no network",
    .options = {{"tap", NULL, "print the result in the Test Anything Protocol"}, OPTION_JSON},
    .run = test,
};
