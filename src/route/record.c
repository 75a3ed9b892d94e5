#include "route/record.h"

#include <stdlib.h>

#include "policy/explain.h"

enum {
    RULES_RECORDED = 50,
    LONGEST_TARGET = 2048
};

/* SQLite takes the object apart, so that its keys are the one list of what a decision has. */
#define INSERT_DECISION                                                                          \
    "INSERT INTO decision (at, call_id, decision, cause, floor, hop, target, verdict, rule,"     \
    " location, method, sender, sender_name, source, party, to_peer, status, routed_by, tried,"  \
    " request_call_id)"                                                                          \
    " SELECT ?2, ?3, d->>'decision', d->>'cause', d->>'floor', d->>'hop', d->>'target',"         \
    " d->>'verdict', d->>'rule', d->>'location', d->>'method', d->>'sender', d->>'sender_name'," \
    " d->>'source', d->>'party', d->>'to_peer', d->>'status', d->>'routed_by', d->'tried', ?4"   \
    " FROM (SELECT ?1 AS d)"

#define SELECT_DECISIONS                                                                           \
    "SELECT json_object('at', at, 'decision', decision, 'cause', cause, 'floor', floor, 'hop', "   \
    "hop,"                                                                                         \
    " 'target', target, 'verdict', verdict, 'rule', rule, 'location', location, 'method', method," \
    " 'sender', sender, 'sender_name', sender_name, 'source', source, 'party', party,"             \
    " 'to_peer', to_peer, 'status', status, 'routed_by', routed_by, 'tried', json(tried))"         \
    " FROM decisions WHERE call_id = ?1 OR request_call_id = ?1 ORDER BY id"

static json_t *unless_empty(const char *text)
{
    return json_c_text(text[0] ? text : NULL);
}

static const struct sip_uri *target_of(const struct question *question)
{
    if (question->target)
        return question->target;
    const struct sip_msg *msg = question->msg;
    return msg->method == SIP_REGISTER || !msg->is_request ? &msg->to.uri : &msg->uri;
}

/* Without any password. */
static struct str put_target(struct buf *out, const struct question *question)
{
    const struct sip_uri *uri = target_of(question);
    struct str text = uri->text;
    struct str user = uri->password.ptr ? str_cut(&text, '@') : STR_NONE;
    if (user.ptr)
        BUF_PUT(out, str_head(user, user.len - uri->password.len - 1), "@");
    buf_put_str(out, str_head(text, LONGEST_TARGET));
    return buf_str(out);
}

json_t *record_describe(const struct router *router, const struct question *question,
                        const struct ruling *ruling, size_t most_rules)
{
    const struct party *sender = &question->from->party;
    const struct party *party = question->party;
    const struct rule *rule = ruling->rule;
    unsigned status = ruling->verdict->status;
    BUF_LOCAL(source, ADDR_TEXT_SIZE);
    BUF_LOCAL(target, 2 * LONGEST_TARGET);
    addr_put(&source, &question->from->flow.remote);

    /* clang-format off */
    return json_pack("{ss ss? ss ss? so ss so so so ss so so ss? so so so so}",
        "decision", decision_name(question->decision),
        "cause", cause_name(question->cause),
        "floor", security_floor_name(question->floor),
        "hop", party ? security_name(question->hop) : NULL,
        "target", json_text(put_target(&target, question)),
        "verdict", verdict_name(ruling->verdict->kind),
        "rule", json_c_text(rule ? rule->name : NULL),
        "location", json_c_text(rule ? rule->location : NULL),
        "method", json_text(question->msg->method_name),
        "sender", party_kind_name(sender->kind),
        "sender_name", unless_empty(party_name(sender)),
        "source", json_text(buf_str(&source)),
        "party", party ? party_role_name(party) : NULL,
        "to_peer", unless_empty(question->to ? question->to->party.peer : ""),
        "status", status ? json_integer(status) : json_null(),
        "routed_by", json_c_text(question->routed_by),
        "tried", explain_rules(&router->config->policy, question, ruling, most_rules));
    /* clang-format on */
}

/* All that comes of a call is on record with it. */
static struct str call_id_of(const struct question *question)
{
    return question->parent.call_id.ptr ? question->parent.call_id : question->msg->call_id;
}

static bool submit_row(struct router *router, const struct question *question,
                       const struct ruling *ruling)
{
    json_t *description = record_describe(router, question, ruling, RULES_RECORDED);
    char *text = description ? json_dumps(description, JSON_COMPACT) : NULL;
    json_decref(description);
    if (!text)
        return false;

    struct change *change = change_new(DATABASE_MAIN);
    change_add(change, SQL(INSERT_DECISION, SQL_STRING(text), SQL_NUMBER(question->time),
                           SQL_TEXT(call_id_of(question)), SQL_TEXT(question->msg->call_id)));
    free(text);
    return store_submit(router->store, change, NULL, NULL);
}

static void log_downgrade(struct log *log, const struct question *question,
                          const struct ruling *ruling)
{
    BUF_LOCAL(what, 64);
    BUF_LOCAL(target, 2 * LONGEST_TARGET);
    put_target(&target, question);
    if (cause_is_of_media(question->cause))
        buf_put_text(&what, question->cause == CAUSE_MEDIA ? "from SRTP to RTP"
                                                           : "of an SRTP key to a clear hop");
    else
        BUF_PUT(&what, "from ", security_floor_name(question->floor), " to ",
                security_name(question->hop));
    log_call(log, "info", call_id_of(question), "downgrade %s for %.*s %s by rule \"%s\" (%s)",
             buf_text(&what), STR_ARG(buf_str(&target)),
             verdict_permits(ruling->verdict) ? "allowed" : "denied", ruling->rule->name,
             ruling->rule->location);
}

bool record_decision(struct router *router, const struct question *question,
                     const struct ruling *ruling)
{
    struct log *log = router->runtime->log;
    if (router->store && !submit_row(router, question, ruling)) {
        RUNTIME_TROUBLE(router->runtime, TROUBLE_RECORDS, "decisions, which then allow nothing");
        return false;
    }
    if (question->decision == DECISION_DOWNGRADE && !ruling->failure)
        log_downgrade(log, question, ruling);
    return true;
}

static bool read_row(void *rows, const struct sql_value columns[], struct error *error)
{
    struct str text = columns[0].text;
    return json_array_append_new(rows, json_loadb(text.ptr, text.len, JSON_ALLOW_NUL, NULL)) == 0 ||
           FAIL(error, "a recorded decision cannot be read");
}

json_t *record_read(struct database *database, const char *call_id, struct error *error)
{
    json_t *rows = json_array();
    if ((rows || FAIL_NO_MEMORY(error)) &&
        database_query(database, SQL(SELECT_DECISIONS, SQL_STRING(call_id)), read_row, rows, error))
        return rows;
    json_decref(rows);
    return NULL;
}
