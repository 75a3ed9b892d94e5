#include "cli/ask.h"
#include "cli/table.h"
#include "sips/security.h"

#define SELECT_BINDINGS                                                                    \
    "SELECT json_object('aor', aor, 'contact', contact, 'security', security,"             \
    " 'transport', transport, 'source', source, 'zone', zone, 'path', path,"               \
    " 'instance', instance, 'user_agent', user_agent, 'expires_at', expires_at,"           \
    " 'reg_id', reg_id, 'forwarded', json(iif(forwarded, 'true', 'false'))) FROM bindings" \
    " WHERE (?1 IS NULL OR aor = ?1 COLLATE NOCASE OR instr(aor, ?1 || '@') = 1)"          \
    " AND (?2 IS NULL OR zone = ?2) AND (?3 IS NULL OR security = ?3) ORDER BY aor LIMIT ?4"

static void print_bindings(const json_t *rows)
{
    static const struct column columns[] = {{"AOR", "aor"},
                                            {"SECURITY", "security"},
                                            {"TRANSPORT", "transport"},
                                            {"SOURCE", "source"},
                                            {"ZONE", "zone"},
                                            {"EXPIRES (UTC)", "expires_at"},
                                            {"CONTACT", "contact"},
                                            {"USER AGENT", "user_agent"},
                                            {0}};
    table_print(columns, rows, "No bindings.");
}

/* They are read from the database, so that a million of them cost the daemon nothing. But with no
 * daemon they lead nowhere, and that is worth knowing first. */
static enum exit_status list(const struct invocation *invocation)
{
    int64_t limit;
    enum security security;
    const char *asked = option_value(invocation, "security", NULL);
    if (asked && !security_parse(str_from(asked), &security))
        return command_misused(invocation, "--security takes sips, tls or clear");
    if (!ask_limit(invocation, "1000", &limit))
        return EXIT_USAGE;

    json_t *sign_of_life = ask_promptly(invocation, json_pack("{ss}", "command", "peers"));
    json_t *rows = sign_of_life ? json_array() : NULL;
    json_decref(sign_of_life);
    if (!rows ||
        !ask_database(invocation,
                      SQL(SELECT_BINDINGS, SQL_STRING(option_value(invocation, "user", NULL)),
                          SQL_STRING(option_value(invocation, "zone", NULL)), SQL_STRING(asked),
                          SQL_NUMBER(limit + 1)),
                      ask_collect, rows)) {
        json_decref(rows);
        return EXIT_FAILED;
    }
    if (json_array_remove(rows, (size_t)limit) == 0)
        fprintf(stderr, "These are the first %lld; --limit 0 shows all.\n", (long long)limit);
    return ask_show(invocation, rows, NULL, print_bindings);
}

static void print_removal(const json_t *answer)
{
    ask_print_count(answer, "removed", "binding");
}

static enum exit_status remove_binding(const struct invocation *invocation)
{
    if (!strchr(invocation->operands[0], '@'))
        return command_misused(invocation, "an address is like alice@example.com");
    json_t *request = json_pack(
        "{sssoso}", "command", "unbind", "aor", json_c_text(invocation->operands[0]), "contact",
        json_c_text(invocation->operand_count > 1 ? invocation->operands[1] : NULL));
    return ask_show(invocation, ask_promptly(invocation, request), NULL, print_removal);
}

const struct command command_bindings = {
    .name = "bindings",
    .operands = "",
    .summary = "List the registered phones",
    .options = {{"user", "USER", "only those of alice, or alice@example.com"},
                {"zone", "NAME", "only those in this zone"},
                {"security", "HOP", "only those that are sips, tls or clear"},
                OPTION_LIMIT,
                OPTION_JSON},
    .run = list,
};

const struct command command_bindings_remove = {
    .name = "bindings remove",
    .operands = "USER@DOMAIN [CONTACT]",
    .fewest_operands = 1,
    .most_operands = 2,
    .summary = "Remove one binding of a user, or all",
    .options = {OPTION_JSON},
    .run = remove_binding,
};
