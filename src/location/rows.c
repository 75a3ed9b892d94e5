#include "location/rows.h"

enum {
    LONGEST_SHOWN = 512 /* of text that is there only to be read */
};

static struct sql_value text_or_null(struct str text)
{
    return text.len > 0 ? SQL_TEXT(text) : SQL_NULL;
}

static void add_row(struct change *change, const char *aor, int64_t position,
                    const struct binding *binding)
{
    const struct listener *listener = binding->flow.listener;
    BUF_LOCAL(source, ADDR_TEXT_SIZE);
    BUF_LOCAL(local, ADDR_TEXT_SIZE);
    BUF_LOCAL(instance, 4 * LONGEST_SHOWN);
    BUF_LOCAL(user_agent, 4 * LONGEST_SHOWN);
    buf_put_harmless(&instance, str_head(binding_instance(binding), LONGEST_SHOWN));
    buf_put_harmless(&user_agent, str_head(binding->user_agent, LONGEST_SHOWN));
    addr_put(&source, &binding->flow.remote);
    addr_put(&local, &listener->addr);

    change_add(change,
               SQL("INSERT INTO binding (aor, position, contact, params, security, transport,"
                   " source, listener, zone, peer, proxied, path, instance, user_agent, call_id,"
                   " cseq, expires, forwarded, reg_id, keep_alive, changed, connection)"
                   " VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
                   SQL_STRING(aor), SQL_NUMBER(position), SQL_TEXT(binding->contact),
                   text_or_null(binding->params), SQL_STRING(security_name(binding->security)),
                   SQL_STRING(transport_name(listener->transport)), SQL_TEXT(buf_str(&source)),
                   SQL_TEXT(buf_str(&local)), SQL_STRING(listener->zone),
                   text_or_null(binding->peer), SQL_NUMBER(binding->is_behind_proxy),
                   text_or_null(binding->path), text_or_null(buf_str(&instance)),
                   text_or_null(buf_str(&user_agent)), SQL_TEXT(binding->call_id),
                   SQL_NUMBER(binding->cseq), SQL_NUMBER(binding->expires),
                   SQL_NUMBER(binding->is_forwarded), SQL_NUMBER(binding->reg_id),
                   SQL_NUMBER(binding->keep_alive), SQL_NUMBER((int64_t)binding->changed),
                   SQL_NUMBER((int64_t)binding->flow.connection)));
}

struct change *rows_change_replace(const char *aor, const struct list *bindings)
{
    int64_t position = 0;
    struct change *change = change_new(DATABASE_MAIN);
    change_add(change, SQL("DELETE FROM binding WHERE aor = ?", SQL_STRING(aor)));
    LIST_EACH (node, bindings)
        add_row(change, aor, position++, binding_at(node));
    return change;
}

struct change *rows_change_expire(const char *aor, int64_t now)
{
    struct change *change = change_new(DATABASE_MAIN);
    change_add(change, SQL("DELETE FROM binding WHERE aor = ? AND expires <= ?", SQL_STRING(aor),
                           SQL_NUMBER(now)));
    return change_dispensable(change);
}

struct change *rows_change_shift(int64_t seconds)
{
    struct change *change = change_new(DATABASE_MAIN);
    change_add(change, SQL("UPDATE binding SET expires = expires + ?", SQL_NUMBER(seconds)));
    return change;
}

#define SELECT_BINDINGS                                                                    \
    "SELECT aor, position, contact, params, security, transport || ':' || source,"         \
    " transport || ':' || listener, zone, peer, proxied, path, user_agent, call_id, cseq," \
    " expires, forwarded, reg_id, keep_alive, changed, connection"                         \
    " FROM binding ORDER BY aor, position"

/* clang-format off */
enum column {
    AOR, POSITION, CONTACT, PARAMS, SECURITY, SOURCE, LISTENER, ZONE, PEER, PROXIED, PATH,
    USER_AGENT, CALL_ID, CSEQ, EXPIRES, FORWARDED, REG_ID, KEEP_ALIVE, CHANGED, CONNECTION,
};
/* clang-format on */

struct loading {
    const struct site *site;
    binding_handler *on_binding;
    void *owner;
    struct change *removals;
    int64_t now;
    bool has_expired;
};

static bool read_flow(const struct site *site, const struct sql_value row[], struct flow *flow)
{
    struct endpoint source;
    struct endpoint local;
    struct addr local_addr;
    if (!endpoint_parse(row[SOURCE].text, &source) || !endpoint_addr(&source, &flow->remote) ||
        !endpoint_parse(row[LISTENER].text, &local) || !endpoint_addr(&local, &local_addr))
        return false;
    flow->listener = site_listener_at(site, local.transport, &local_addr);
    return flow->listener && str_equal(row[ZONE].text, str_from(flow->listener->zone));
}

static bool load_row(void *owner, const struct sql_value row[], struct error *error)
{
    struct loading *loading = owner;
    if (row[EXPIRES].number <= loading->now) {
        loading->has_expired = true;
        return true;
    }
    struct aor aor;
    struct binding binding = {
        .is_behind_proxy = row[PROXIED].number != 0,
        .is_forwarded = row[FORWARDED].number != 0,
        .reg_id = (uint32_t)row[REG_ID].number,
        .keep_alive = (unsigned)row[KEEP_ALIVE].number,
        .cseq = (uint32_t)row[CSEQ].number,
        .expires = row[EXPIRES].number,
        .changed = (uint64_t)row[CHANGED].number,
        .flow.connection = (uint64_t)row[CONNECTION].number,
        .contact = row[CONTACT].text,
        .params = row[PARAMS].text,
        .peer = row[PEER].text,
        .path = row[PATH].text,
        .user_agent = row[USER_AGENT].text,
        .call_id = row[CALL_ID].text,
    };
    if (str_copy(row[AOR].text, aor.text, sizeof aor.text) &&
        security_parse(row[SECURITY].text, &binding.security) &&
        read_flow(loading->site, row, &binding.flow))
        return loading->on_binding(loading->owner, &aor, &binding) || FAIL_NO_MEMORY(error);

    change_add(loading->removals,
               SQL("DELETE FROM binding WHERE aor = ? AND position = ?", row[AOR], row[POSITION]));
    return true;
}

bool rows_load(struct database *database, const struct site *site, int64_t now,
               binding_handler *on_binding, void *owner, struct error *error)
{
    struct loading loading = {site, on_binding, owner, change_new(DATABASE_MAIN), now, false};
    bool ok =
        (loading.removals || FAIL_NO_MEMORY(error)) &&
        database_run(database, SQL_PLAIN("BEGIN IMMEDIATE"), error) &&
        database_query(database, SQL_PLAIN(SELECT_BINDINGS), load_row, &loading, error) &&
        (!loading.has_expired ||
         database_run(database, SQL("DELETE FROM binding WHERE expires <= ?", SQL_NUMBER(now)),
                      error)) &&
        change_apply(loading.removals, database, error) &&
        database_run(database, SQL_PLAIN("COMMIT"), error);
    database_roll_back(database);
    change_free(loading.removals);
    return ok;
}

bool rows_read(struct database *database, const struct site *site, int64_t now,
               binding_handler *on_binding, void *owner, struct error *error)
{
    struct loading loading = {site, on_binding, owner, NULL, now, false};
    return database_query(database, SQL_PLAIN(SELECT_BINDINGS), load_row, &loading, error);
}
