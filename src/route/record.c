#include "route/record.h"

static struct sql_value unless_empty(const char *text)
{
    return text[0] ? SQL_STRING(text) : SQL_NULL;
}

static struct str target_of(const struct question *question)
{
    if (question->target)
        return question->target->text;
    const struct sip_msg *msg = question->msg;
    return question->decision == DECISION_REGISTER ? msg->to.uri.text : msg->uri.text;
}

static struct change *row_for(const struct question *question, const struct ruling *ruling)
{
    const struct party *sender = &question->from->party;
    const struct party *weaker = question->weaker;
    BUF_LOCAL(source, ADDR_TEXT_SIZE);
    addr_put(&source, &question->from->flow.remote);

    struct change *change = change_new(DATABASE_MAIN);
    change_add(
        change,
        SQL("INSERT INTO decision (at, call_id, decision, cause, floor, hop, target, verdict,"
            " rule, location, method, sender, sender_name, source, party, to_peer, status)"
            " VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            SQL_NUMBER(question->time), SQL_TEXT(question->msg->call_id),
            SQL_STRING(decision_name(question->decision)), SQL_STRING(cause_name(question->cause)),
            SQL_STRING(security_floor_name(question->floor)),
            weaker ? SQL_STRING(security_name(question->hop)) : SQL_NULL,
            SQL_TEXT(target_of(question)), SQL_STRING(verdict_name(ruling->verdict->kind)),
            SQL_STRING(ruling->rule->name), SQL_STRING(ruling->rule->location),
            SQL_TEXT(question->msg->method_name), SQL_STRING(party_kind_name(sender->kind)),
            unless_empty(party_name(sender)), SQL_TEXT(buf_str(&source)),
            weaker ? SQL_STRING(party_role_name(weaker)) : SQL_NULL,
            question->to ? unless_empty(question->to->party.peer) : SQL_NULL,
            weaker ? SQL_NULL : SQL_NUMBER(ruling->verdict->status)));
    return change;
}

void record_decision(struct router *router, const struct question *question,
                     const struct ruling *ruling)
{
    struct log *log = router->runtime->log;
    struct str call_id = question->msg->call_id;
    if (question->decision == DECISION_DOWNGRADE && !ruling->failure)
        log_info(log, "call %.*s: downgrade from %s to %s for %.*s %s by rule \"%s\" (%s)",
                 STR_ARG(call_id), security_floor_name(question->floor),
                 security_name(question->hop), STR_ARG(target_of(question)),
                 verdict_permits(ruling->verdict) ? "allowed" : "denied", ruling->rule->name,
                 ruling->rule->location);

    if (router->store && !store_submit(router->store, row_for(question, ruling), NULL, NULL))
        log_error(log, "call %.*s: the decision of rule \"%s\" could not be recorded",
                  STR_ARG(call_id), ruling->rule->name);
}
