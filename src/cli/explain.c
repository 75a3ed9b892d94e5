#include <stdlib.h>

#include "base/text_file.h"
#include "cli/command.h"
#include "cli/story.h"
#include "offline/rehearsal.h"
#include "route/record.h"

enum {
    WORDS_SIZE = 4096
};

static json_t *recall(const struct site *site, const char *call_id, struct error *error)
{
    struct database *database = database_open(site->database, DATABASE_MAIN, DATABASE_READ, error);
    json_t *decisions = database ? record_read(database, call_id, error) : NULL;
    database_close(database);
    if (decisions && json_array_size(decisions) == 0) {
        error_format(
            error,
            "no decision is on record for call %s; a call that was neither refused"
            " nor downgraded has none, and a stranger's is only counted in the view `refusals`",
            call_id);
        json_decref(decisions);
        return NULL;
    }
    json_t *result = decisions ? json_pack("{so}", "decisions", decisions) : NULL;
    if (decisions && !result)
        error_format(error, "out of memory");
    return result;
}

static json_t *stated_request(const struct invocation *invocation, struct error *error)
{
    BUF_LOCAL(words, WORDS_SIZE);
    for (size_t i = 0; i < invocation->operand_count; i++)
        BUF_PUT(&words, i > 0 ? " " : "", invocation->operands[i]);
    const char *path =
        option_value(invocation, "message", str_equal(buf_str(&words), STR("-")) ? "-" : NULL);
    if (!path)
        return !words.overflowed || FAIL(error, "the request is too long")
                   ? json_text(buf_str(&words))
                   : NULL;

    struct str message;
    char *text = text_file_read(path, &message.len, error);
    message.ptr = text;
    json_t *request = text ? json_text(message) : NULL;
    free(text);
    return request;
}

/* "bob@example.com=udp" */
static json_t *stated_binding(const char *value)
{
    const char *equals = strrchr(value, '=');
    return json_pack("{soso}", "aor",
                     json_text(equals ? str_between(value, equals) : str_from(value)), "over",
                     json_c_text(equals ? equals + 1 : "udp"));
}

/* Every other option has the name of its key. */
static bool add_option(json_t *statement, const char *name, const char *value)
{
    if (strcmp(name, "header") == 0)
        return json_array_append_new(json_object_get(statement, "headers"), json_c_text(value)) ==
               0;
    if (strcmp(name, "binding") == 0)
        return json_array_append_new(json_object_get(statement, "bindings"),
                                     stated_binding(value)) == 0;
    return json_object_set_new(statement, name, json_c_text(value)) == 0;
}

static json_t *foresee(const struct invocation *invocation, struct config *config,
                       struct error *error)
{
    error_format(error, "out of memory");
    json_t *statement = json_pack("{sos[]s[]}", "request", stated_request(invocation, error),
                                  "headers", "bindings");
    bool ok = statement != NULL;
    for (size_t i = 0; ok && i < invocation->given_count; i++)
        ok = add_option(statement, invocation->given[i].name, invocation->given[i].value);
    json_t *report = ok ? rehearse(config, statement, WORLD_AS_IT_IS, error) : NULL;
    json_decref(statement);
    return report;
}

static enum exit_status explain(const struct invocation *invocation)
{
    const char *call_id = option_value(invocation, "call", NULL);
    bool as_json = option_is_set(invocation, "json");
    if ((invocation->operand_count > 0) + option_is_set(invocation, "message") +
            (call_id != NULL) !=
        1)
        return command_misused(invocation,
                               "give a request in words, or --message FILE, or --call ID");
    if (call_id && invocation->given_count > 1U + as_json)
        return command_misused(invocation,
                               "--call tells what did happen, so it takes no circumstances");

    struct error error;
    json_t *result = NULL;
    struct config *config = call_id
                                ? config_load_for_database(invocation->site_file, &error)
                                : config_load(invocation->site_file, CONFIG_WITHOUT_KEYS, &error);
    if (config)
        result =
            call_id ? recall(config->site, call_id, &error) : foresee(invocation, config, &error);
    config_free(config);
    if (!result)
        return command_fail(&error);
    if (as_json)
        return command_print_json(result);

    if (call_id)
        story_print_record(json_object_get(result, "decisions"));
    else
        story_print_rehearsal(result);
    json_decref(result);
    return EXIT_OK;
}

const struct command command_explain = {
    .name = "explain",
    .operands = "[METHOD] [URI]",
    .most_operands = 2,
    .summary = "Show rule by rule what would happen to a request, or what happened to a call",
    .options =
        {
            {"from", "ADDRESS", "its From; in one of our domains, that user sends it"},
            {"peer", "NAME", "that peer sends it; with neither, a stranger does"},
            {"zone", "NAME", "the zone that it arrives in"},
            {"transport", "NAME", "udp, tcp or tls"},
            {"source", "IP", "the address that it comes from"},
            {"identity", "NAME", "the name in the sender's certificate"},
            {"header", "LINE", "a header, as 'Name: value'; may repeat"},
            {"binding", "AOR=KIND", "a phone on udp, tcp, tls or sips, in place of the database's"},
            {"clock", "TIME", "as '2026-12-24 19:30' or '19:30'"},
            {"message", "FILE", "a whole SIP message in place of the words; - is standard input"},
            {"call", "ID", "a past call, by its caller's Call-ID"},
            OPTION_JSON,
        },
    .run = explain,
};
