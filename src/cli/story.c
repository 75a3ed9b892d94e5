#include "cli/story.h"

#include "cli/print.h"
#include "sip/header.h"

static void say(const json_t *object, const char *format)
{
    print_members(stdout, object, format);
}

static bool member_is(const json_t *object, const char *key, const char *value)
{
    return str_equal(json_member(object, key), str_from(value));
}

static void print_sender(const json_t *decision)
{
    say(decision,
        has_member(decision, "sender_name") ? "from {sender} {sender_name}" : "from a {sender}");
}

static void print_question(const json_t *decision)
{
    say(decision, "\non.{decision}");
    if (member_is(decision, "decision", "downgrade"))
        say(decision,
            ": {target} would be {hop}, below the floor {floor} (cause {cause}, party {party})");
    else if (has_member(decision, "hop"))
        say(decision, ": to {target}");
    putchar('\n');
}

static void print_verdict(const json_t *decision)
{
    if (has_member(decision, "as_written"))
        say(decision, "{as_written}\n");
    else
        say(decision, has_member(decision, "status") ? "{verdict}({status})\n" : "{verdict}()\n");
}

static void print_advice(const json_t *decision)
{
    if (!member_is(decision, "decision", "downgrade") ||
        !str_starts_with(json_member(decision, "location"), STR("lua/defaults.lua")))
        return;
    bool is_tls_phone = member_is(decision, "party", "phone") && member_is(decision, "hop", "tls");
    printf("  This rule would allow it:\n    on.downgrade \"%s\" {\n      when = { ",
           is_tls_phone ? "phones speak TLS but not sips" : "why this is safe");
    if (member_is(decision, "sender", "stranger") && !member_is(decision, "cause", "register"))
        fputs("sender = \"stranger\", ", stdout);
    say(decision,
        has_member(decision, "to_peer") ? "to_peer = \"{to_peer}\"" : "party = \"{party}\"");
    say(decision, ", hop = \"{hop}\", cause = ");
    if (is_tls_phone)
        fputs("{ \"request\", \"contact\" }", stdout);
    else
        say(decision, "\"{cause}\"");
    puts(" }, allow() }");
}

static void print_decision(const json_t *decision)
{
    print_question(decision);
    JSON_EACH (rule, json_object_get(decision, "tried")) {
        bool is_applied = json_is_true(json_object_get(rule, "applied"));
        bool has_failed =
            member_is(decision, "verdict", "error") &&
            str_equal(json_member(rule, "location"), json_member(decision, "location"));
        printf("  %-5s ", has_failed ? "ERROR" : is_applied ? "yes" : "no");
        say(rule, "\"{rule}\" ({location}): ");
        if (!is_applied)
            say(rule, "{why}\n");
        else if (member_is(decision, "decision", "send"))
            puts("applied");
        else
            print_verdict(decision);
    }
    print_advice(decision);
}

/* Those that are the same in every message say nothing about the policy. */
static void print_headers(const json_t *message, bool shows_addresses)
{
    JSON_EACH (header, json_object_get(message, "headers")) {
        enum sip_header_id id = sip_header_named(json_member(header, "name"));
        bool is_address = id == SIP_H_FROM || id == SIP_H_TO;
        if (id != SIP_H_VIA && id != SIP_H_CALL_ID && id != SIP_H_CSEQ && id != SIP_H_ALLOW &&
            id != SIP_H_MAX_FORWARDS && id != SIP_H_CONTENT_LENGTH &&
            (shows_addresses || !is_address))
            say(header, "    {name}: {value}\n");
    }
}

static void print_hop(const json_t *hop)
{
    say(hop, "\nIt leaves for {target} as {uri}\n"
             "  over {transport} in zone \"{zone}\"; hop {hop}, floor {floor}");
    say(hop, has_member(hop, "granted_by") ? ", granted by \"{granted_by}\"\n" : "\n");
    print_headers(hop, true);
}

void story_print_rehearsal(const json_t *report)
{
    const json_t *decisions = json_object_get(report, "decisions");
    const json_t *response = json_object_get(report, "response");
    say(json_object_get(report, "request"), "{method} {uri}\n  ");
    if (json_array_size(decisions) > 0) {
        print_sender(json_array_get(decisions, 0));
        putchar(' ');
    }
    say(json_object_get(report, "request"), "at {source} in zone \"{zone}\"; floor {floor}\n");

    JSON_EACH (decision, decisions)
        print_decision(decision);
    JSON_EACH (hop, json_object_get(report, "hops"))
        print_hop(hop);
    if (json_is_object(response)) {
        say(response, json_array_size(decisions) > 0
                          ? "\nIt is answered {status} {reason}\n"
                          : "\nIt is answered {status} {reason}, before any rule is asked\n");
        print_headers(response, false);
    }
}

void story_print_record(const json_t *decisions)
{
    const json_t *first = json_array_get(decisions, 0);
    say(first, "{method} at {at} UTC\n  ");
    print_sender(first);
    say(first, " at {source}; floor {floor}\n");
    say(first,
        has_member(first, "routed_by") ? "  routed by \"{routed_by}\"\n" : "  for {target}\n");
    JSON_EACH (decision, decisions)
        print_decision(decision);
}
