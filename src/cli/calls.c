#include <stdlib.h>
#include <time.h>

#include "base/buf.h"
#include "cli/ask.h"
#include "cli/table.h"

/* clang-format off */
static const char *const ended_columns[] = {
    "call_id", "caller", "callee", "started_at", "answered_at", "ended_at", "duration", "status", "ended_by",
    "reason", "audio", "callee_call_id", "parent_call_id", "rule",
    "caller_peer", "caller_security", "caller_media", "caller_packets", "caller_lost", "caller_jitter_ms",
    "callee_peer", "callee_security", "callee_media", "callee_packets", "callee_lost", "callee_jitter_ms",
};
/* clang-format on */

/* The latest that fit, the oldest of them first. */
#define FROM_ENDED                                                                              \
    ") FROM calls WHERE id IN (SELECT id FROM calls"                                            \
    " WHERE (?1 IS NULL OR ?1 COLLATE NOCASE IN (caller, callee)"                               \
    " OR instr(caller, ?1 || '@') = 1 OR instr(callee, ?1 || '@') = 1)"                         \
    " AND (?2 IS NULL OR ?2 IN (caller_peer, callee_peer))"                                     \
    " AND (?3 IS NULL OR ?3 IN (call_id, callee_call_id, parent_call_id))"                      \
    " AND (?4 IS NULL OR ended_at >= datetime(?4)) AND (?5 IS NULL OR ended_at < datetime(?5))" \
    " ORDER BY id DESC LIMIT ?6) ORDER BY id"

static void print_live(const json_t *rows)
{
    static const struct column columns[] = {{"STATE", "state"},
                                            {"SECONDS", "duration"},
                                            {"ROLE", "role"},
                                            {"CALLER", "caller"},
                                            {"SECURITY", "caller_security"},
                                            {"MEDIA", "caller_media"},
                                            {"CALLEE", "callee"},
                                            {"SECURITY", "callee_security"},
                                            {"MEDIA", "callee_media"},
                                            {"CALL-ID", "call_id"},
                                            {0}};
    table_print(columns, rows, "No calls.");
}

static void print_ended(const json_t *rows)
{
    static const struct column columns[] = {{"ENDED (UTC)", "ended_at"},
                                            {"STATUS", "status"},
                                            {"SECONDS", "duration"},
                                            {"BY", "ended_by"},
                                            {"CALLER", "caller"},
                                            {"SECURITY", "caller_security"},
                                            {"CALLEE", "callee"},
                                            {"SECURITY", "callee_security"},
                                            {"CALL-ID", "call_id"},
                                            {"REMARK", "reason"},
                                            {0}};
    JSON_EACH (row, rows) {
        json_t *call = (json_t *)row, *duration = json_object_get(row, "duration");
        BUF_LOCAL(remark, 4096);
        struct str reason = json_member(row, "reason"), audio = json_member(row, "audio");
        BUF_PUT(&remark, reason, reason.len && audio.len ? "; " : "", audio);
        if (remark.len > 0)
            json_object_set_new(call, "reason", json_text(buf_str(&remark)));
        json_real_set(duration, (double)(int64_t)json_real_value(duration));
    }
    table_print(columns, rows, "No calls.");
}

static int compare_durations(const void *a, const void *b)
{
    json_int_t first = json_integer_value(json_object_get(*(json_t *const *)a, "duration"));
    json_int_t second = json_integer_value(json_object_get(*(json_t *const *)b, "duration"));
    return (first < second) - (first > second);
}

/* The daemon has them in no order. Without memory they stay so. */
static void put_longest_first(json_t *rows)
{
    size_t count = json_array_size(rows);
    json_t **sorted = count > 1 ? calloc(count, sizeof(json_t *)) : NULL;
    if (!sorted)
        return;
    for (size_t i = 0; i < count; i++)
        sorted[i] = json_incref(json_array_get(rows, i));
    qsort(sorted, count, sizeof(json_t *), compare_durations);
    for (size_t i = 0; i < count; i++)
        json_array_set_new(rows, i, sorted[i]);
    free(sorted);
}

static enum exit_status list_live(const struct invocation *invocation, int64_t limit)
{
    json_t *request = json_pack("{sssIsososo}", "command", "calls", "limit", (json_int_t)limit,
                                "user", json_c_text(option_value(invocation, "user", NULL)), "peer",
                                json_c_text(option_value(invocation, "peer", NULL)), "call_id",
                                json_c_text(option_value(invocation, "call", NULL)));
    json_t *answer = ask_promptly(invocation, request);
    json_int_t total = json_integer_value(json_object_get(answer, "total"));
    size_t shown = json_array_size(json_object_get(answer, "calls"));
    if ((json_int_t)shown < total)
        fprintf(stderr, "These are %zu of %lld.\n", shown, (long long)total);
    put_longest_first(json_object_get(answer, "calls"));
    return ask_show(invocation, answer, "calls", print_live);
}

static bool print_csv(void *has_heading, json_t *row)
{
    if (!*(bool *)has_heading)
        table_print_csv_heading(ended_columns, COUNT_OF(ended_columns));
    *(bool *)has_heading = true;
    if (row)
        table_print_csv_row(row);
    return true;
}

static enum exit_status list_ended(const struct invocation *invocation, int64_t limit)
{
    BUF_LOCAL(text, 2048);
    for (size_t i = 0; i < COUNT_OF(ended_columns); i++)
        BUF_PUT(&text, i == 0 ? "SELECT json_object('" : ", '", ended_columns[i], "', ",
                ended_columns[i]);
    buf_put_text(&text, FROM_ENDED);
    struct sql sql = SQL(buf_text(&text), SQL_STRING(option_value(invocation, "user", NULL)),
                         SQL_STRING(option_value(invocation, "peer", NULL)),
                         SQL_STRING(option_value(invocation, "call", NULL)),
                         SQL_STRING(option_value(invocation, "since", NULL)),
                         SQL_STRING(option_value(invocation, "until", NULL)), SQL_NUMBER(limit));

    bool has_heading = false;
    if (option_is_set(invocation, "csv"))
        return ask_database(invocation, sql, print_csv, &has_heading) &&
                       print_csv(&has_heading, NULL)
                   ? EXIT_OK
                   : EXIT_FAILED;
    json_t *rows = json_array();
    if (!ask_database(invocation, sql, ask_collect, rows)) {
        json_decref(rows);
        return EXIT_FAILED;
    }
    if ((int64_t)json_array_size(rows) == limit && !option_is_set(invocation, "limit"))
        fprintf(stderr, "These are the latest %lld; --limit 0 shows all.\n", (long long)limit);
    return ask_show(invocation, rows, NULL, print_ended);
}

/* A day, to which the minute or the second may be added, as the database or the log spells it. */
static bool is_time(const char *text)
{
    char whole[] = "0000-00-00 00:00:00", again[sizeof whole];
    size_t length = text ? strlen(text) : 0;
    length -= length > strlen("0000-00-00Z") && text[length - 1] == 'Z';
    if (length != strlen("0000-00-00") && length != strlen("0000-00-00 00:00") &&
        length != strlen(whole))
        return !text;
    memcpy(whole, text, length);
    if (whole[strlen("0000-00-00")] == 'T')
        whole[strlen("0000-00-00")] = ' ';
    struct tm time = {0}; /* timegm() moves 31 February into March */
    return strptime(whole, "%F %T", &time) && timegm(&time) != -1 &&
           strftime(again, sizeof again, "%F %T", &time) && strcmp(again, whole) == 0;
}

static enum exit_status list(const struct invocation *invocation)
{
    int64_t limit;
    bool as_csv = option_is_set(invocation, "csv");
    const char *since = option_value(invocation, "since", NULL);
    const char *until = option_value(invocation, "until", NULL);
    if (as_csv && option_is_set(invocation, "json"))
        return command_misused(invocation, "give either --csv or --json");
    if (!is_time(since) || !is_time(until))
        return command_misused(invocation,
                               "a time is like 2026-12-24 or '2026-12-24 18:00', in UTC");
    if (!ask_limit(invocation, as_csv ? "0" : "1000", &limit))
        return EXIT_USAGE;
    return as_csv || since || until || option_is_set(invocation, "ended")
               ? list_ended(invocation, limit)
               : list_live(invocation, limit);
}

static void print_hangup(const json_t *answer)
{
    ask_print_count(answer, "ended", "call");
}

static enum exit_status hang_up(const struct invocation *invocation)
{
    json_t *request =
        json_pack("{ssso}", "command", "hangup", "call_id", json_c_text(invocation->operands[0]));
    return ask_show(invocation, ask_promptly(invocation, request), NULL, print_hangup);
}

const struct command command_calls = {
    .name = "calls",
    .operands = "",
    .summary = "List the calls in progress, or those that have ended",
    .options = {{"user", "USER", "only those from or to alice, or alice@example.com"},
                {"peer", "NAME", "only those with this peer"},
                {"call", "CALL-ID", "only this one"},
                {"ended", NULL, "those on record, which needs no daemon"},
                {"since", "TIME", "those that ended then or later, in UTC"},
                {"until", "TIME", "those that ended before then"},
                {"csv", NULL, "all on record, for a spreadsheet"},
                OPTION_LIMIT,
                OPTION_JSON},
    .run = list,
};

const struct command command_hangup = {
    .name = "hangup",
    .operands = "CALL-ID",
    .fewest_operands = 1,
    .most_operands = 1,
    .summary = "End a bridged call, or any that is still ringing",
    .options = {OPTION_JSON},
    .run = hang_up,
};
