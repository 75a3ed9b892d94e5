#include "route/ledger.h"

#include <stdlib.h>

#include "base/bytes.h"
#include "base/pack.h"
#include "sip/status.h"

#define FLUSH_DELAY ((millis)250)

enum {
    NAME_SIZE = 512
};

#define INSERT_CALL                                                                               \
    "INSERT INTO call (call_id, parent_call_id, caller, callee, rule, started, answered, ended,"  \
    " status, ended_by, reason, audio, callee_call_id,"                                           \
    " caller_peer, caller_security, caller_media, caller_packets, caller_lost, caller_jitter,"    \
    " callee_peer, callee_security, callee_media, callee_packets, callee_lost, callee_jitter,"    \
    " saved_as) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, " \
    "?, ?)"                                                                                       \
    " ON CONFLICT DO NOTHING"

struct str history_put_name(struct buf *out, const struct party *party, const struct sip_uri *uri)
{
    size_t mark = out->len;
    if (party && party->kind == PARTY_USER)
        buf_put_str(out, aor_str(&party->user));
    else
        BUF_PUT(out, str_head(uri->user, AOR_SIZE), uri->user.len && uri->host.len ? "@" : "",
                str_head(uri->host, AOR_SIZE));
    return buf_since(out, mark);
}

void history_keep(struct history *history, struct history draft)
{
    draft.storage = PACK(&draft.call_id, &draft.parent_call_id, &draft.caller, &draft.callee,
                         &draft.rule, &draft.caller_peer, &draft.callee_peer);
    *history = draft.storage ? draft : (struct history){0};
}

void history_of_request(struct history *history, const struct inbound *invite,
                        const struct link *callee, millis started_at)
{
    BUF_LOCAL(names, 2 * NAME_SIZE);
    struct history draft = {.call_id = invite->msg->call_id,
                            .parent_call_id = invite->parent.call_id,
                            .rule = str_from(invite->routed_by),
                            .caller_peer = history_peer(&invite->link),
                            .callee_peer = history_peer(callee),
                            .started_at = started_at};
    draft.caller = history_put_name(&names, &invite->link.party, &invite->msg->from.uri);
    draft.callee = history_put_name(&names, NULL, &invite->msg->uri);
    history_keep(history, draft);
}

void history_of_hunt(struct history *history, const struct hunt *hunt, const struct link *callee)
{
    struct inbound invite = hunt->inbound;
    invite.msg = hunt->request;
    history_of_request(history, &invite, callee, hunt->started_at);
}

void history_clear(struct history *history)
{
    free(history->storage);
    *history = (struct history){0};
}

void history_save(struct buf *out, const struct history *history)
{
    const struct str texts[] = {history->call_id,    history->parent_call_id, history->caller,
                                history->callee,     history->rule,           history->caller_peer,
                                history->callee_peer};
    for (size_t i = 0; i < COUNT_OF(texts); i++)
        bytes_put_long_text(out, texts[i]);
    BYTES_PUT(out, history->started_at);
    BYTES_PUT(out, history->answered_at);
}

void history_restore(struct history *history, struct str *rest, millis shift)
{
    struct history draft = {0};
    struct str *texts[] = {&draft.call_id, &draft.parent_call_id, &draft.caller,     &draft.callee,
                           &draft.rule,    &draft.caller_peer,    &draft.callee_peer};
    for (size_t i = 0; i < COUNT_OF(texts); i++)
        *texts[i] = bytes_take_long_text(rest);
    draft.started_at = shift + (millis)bytes_take_number(rest, sizeof(millis));
    draft.answered_at = shift + (millis)bytes_take_number(rest, sizeof(millis));
    draft.answered_at += draft.answered_at == 0; /* which would mean never */
    history_keep(history, draft);
}

static struct sql_value peer_of(const struct side_record *side)
{
    return side->link && side->link->party.peer[0] ? SQL_STRING(side->link->party.peer) : SQL_NULL;
}

static struct sql_value security_of(const struct side_record *side)
{
    return side->link ? SQL_STRING(security_name(link_hop(side->link))) : SQL_NULL;
}

/* The weaker, if it was both. */
static struct sql_value media_of(const struct call_record *record, const struct side_record *side)
{
    if (!side->is_anchored)
        return record->history->answered_at ? SQL_STRING("direct") : SQL_NULL;
    if (side->intake.has_relayed_rtp)
        return SQL_STRING("rtp");
    return side->intake.has_relayed_srtp ? SQL_STRING("srtp") : SQL_NULL;
}

static struct sql_value number_if(bool is_known, int64_t number)
{
    return is_known ? SQL_NUMBER(number) : SQL_NULL;
}

#define SIDE_VALUES(record, side)                                                \
    peer_of(side), security_of(side), media_of(record, side),                    \
        number_if((side)->is_anchored, (int64_t)(side)->intake.figures.packets), \
        number_if((side)->is_anchored, (int64_t)(side)->intake.figures.lost),    \
        number_if((side)->intake.figures.timed > 0,                              \
                  figures_jitter_micros(&(side)->intake.figures))

static struct str put_silence(struct buf *out, const struct call_record *record)
{
    bool of_caller = record->caller.intake.lacks_audio;
    if (of_caller)
        BUF_PUT(out, "no audio from caller ", record->history->caller);
    if (record->callee.intake.lacks_audio)
        BUF_PUT(out, of_caller ? "; " : "", "no audio from callee ", record->history->callee);
    return out->len > 0 ? buf_str(out) : STR_NONE;
}

static millis end_of(const struct router *router, const struct call_record *record)
{
    return router->runtime->timers.now - record->overdue;
}

static void log_end(const struct router *router, const struct call_record *record, struct str audio)
{
    const struct history *history = record->history;
    millis duration = end_of(router, record) - history->answered_at;
    BUF_LOCAL(text, 8 * NAME_SIZE);
    BUF_PUT(&text, history->caller, " to ", history->callee);
    if (history->answered_at)
        BUF_PUT(&text, " lasted ", (uint64_t)duration / 1000, " s");
    else
        BUF_PUT(&text, " got ", record->status);
    BUF_PUT(&text, ", ended by ", record->ended_by, record->reason.len ? ": " : "",
            str_head(record->reason, NAME_SIZE), audio.len ? "; " : "", audio);
    log_call(router->runtime->log, "info", history->call_id, "%s", buf_text(&text));
}

static void on_flush_due(struct timer *timer)
{
    ledger_flush(CONTAINER_OF(timer, struct router, ledger_timer));
}

void ledger_add(struct router *router, const struct call_record *record)
{
    const struct history *history = record->history;
    if (!router->store || !history->storage)
        return;
    *(history->answered_at ? &router->totals.answered_calls : &router->totals.failed_calls) += 1;
    if (!timer_is_running(&router->ledger_timer)) {
        router->ledger = change_dispensable(change_new(DATABASE_MAIN));
        timer_start(&router->runtime->timers, &router->ledger_timer, FLUSH_DELAY, on_flush_due);
    }

    /* Counted back from the end, so that a step of the clock is no part of a duration. */
    millis to_wall = router->runtime->wall_clock - router->runtime->timers.now;
    BUF_LOCAL(silence, 2 * NAME_SIZE);
    BUF_LOCAL(reason, 4 * NAME_SIZE);
    buf_put_harmless(&reason, str_head(record->reason, NAME_SIZE));
    struct str audio = put_silence(&silence, record);
    if (router_site(router)->logs_calls)
        log_end(router, record, audio);
    change_add(router->ledger,
               SQL(INSERT_CALL, SQL_TEXT(history->call_id), SQL_TEXT(history->parent_call_id),
                   SQL_TEXT(history->caller), SQL_TEXT(history->callee), SQL_TEXT(history->rule),
                   SQL_NUMBER(history->started_at + to_wall),
                   number_if(history->answered_at, history->answered_at + to_wall),
                   SQL_NUMBER(end_of(router, record) + to_wall), SQL_NUMBER(record->status),
                   SQL_STRING(record->ended_by),
                   SQL_TEXT(reason.len > 0 ? buf_str(&reason) : STR_NONE), SQL_TEXT(audio),
                   SQL_TEXT(record->callee.call_id), SIDE_VALUES(record, &record->caller),
                   SIDE_VALUES(record, &record->callee),
                   number_if(record->saved_as, (int64_t)record->saved_as)));
}

void ledger_add_failure(struct router *router, struct history *history, const struct link *links[2],
                        const struct sip_reply *reply, const char *ended_by)
{
    struct str reason =
        reply->reason.len ? reply->reason : str_from(sip_status_phrase(reply->status));
    ledger_add(router, &(struct call_record){.history = history,
                                             .status = reply->status,
                                             .ended_by = ended_by,
                                             .reason = reason,
                                             .caller.link = links[0],
                                             .callee.link = links[1]});
    history_clear(history);
}

void ledger_refuse(struct router *router, struct server_txn *txn, const struct inbound *inbound,
                   const struct sip_reply *reply)
{
    struct history history;
    if (inbound->msg->method == SIP_INVITE) {
        history_of_request(&history, inbound, NULL, router->runtime->timers.now);
        ledger_add_failure(router, &history, (const struct link *[]){&inbound->link, NULL}, reply,
                           "limen");
    }
    server_txn_respond(txn, reply);
}

void ledger_flush(struct router *router)
{
    if (!timer_is_running(&router->ledger_timer) && !router->ledger)
        return;
    timer_stop(&router->ledger_timer);
    if (!store_submit(router->store, router->ledger, NULL, NULL))
        RUNTIME_TROUBLE(router->runtime, TROUBLE_RECORDS, "calls");
    router->ledger = NULL;
}
