#include "route/ledger.h"

#include <stdlib.h>

#include "base/pack.h"

#define FLUSH_DELAY ((millis)250)

enum {
    NAME_SIZE = 512
};

#define INSERT_CALL                                                                              \
    "INSERT INTO call (call_id, parent_call_id, caller, callee, rule, started, answered, ended," \
    " status, ended_by, reason, audio, callee_call_id,"                                          \
    " caller_peer, caller_security, caller_media, caller_packets, caller_lost, caller_jitter,"   \
    " callee_peer, callee_security, callee_media, callee_packets, callee_lost, callee_jitter)"   \
    " VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)"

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
    draft.storage =
        PACK(&draft.call_id, &draft.parent_call_id, &draft.caller, &draft.callee, &draft.rule);
    *history = draft.storage ? draft : (struct history){0};
}

void history_of_hunt(struct history *history, const struct hunt *hunt)
{
    BUF_LOCAL(names, 2 * NAME_SIZE);
    const struct inbound *inbound = &hunt->inbound;
    struct history draft = {.call_id = hunt->request->call_id,
                            .parent_call_id = inbound->parent.call_id,
                            .rule = str_from(inbound->routed_by),
                            .started_at = hunt->started_at};
    draft.caller = history_put_name(&names, &inbound->link.party, &hunt->request->from.uri);
    draft.callee = history_put_name(&names, NULL, &hunt->request->uri);
    history_keep(history, draft);
}

void history_clear(struct history *history)
{
    free(history->storage);
    *history = (struct history){0};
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

static void on_flush_due(struct timer *timer)
{
    ledger_flush(CONTAINER_OF(timer, struct router, ledger_timer));
}

void ledger_add(struct router *router, const struct call_record *record)
{
    const struct history *history = record->history;
    if (!router->store || !history->storage)
        return;
    if (!timer_is_running(&router->ledger_timer)) {
        router->ledger = change_dispensable(change_new(DATABASE_MAIN));
        timer_start(&router->runtime->timers, &router->ledger_timer, FLUSH_DELAY, on_flush_due);
    }

    BUF_LOCAL(silence, 2 * NAME_SIZE);
    BUF_LOCAL(reason, 4 * NAME_SIZE);
    buf_put_harmless(&reason, str_head(record->reason, NAME_SIZE));
    change_add(
        router->ledger,
        SQL(INSERT_CALL, SQL_TEXT(history->call_id), SQL_TEXT(history->parent_call_id),
            SQL_TEXT(history->caller), SQL_TEXT(history->callee), SQL_TEXT(history->rule),
            SQL_NUMBER(history->started_at), number_if(history->answered_at, history->answered_at),
            SQL_NUMBER(router->runtime->wall_clock), SQL_NUMBER(record->status),
            SQL_STRING(record->ended_by), SQL_TEXT(reason.len > 0 ? buf_str(&reason) : STR_NONE),
            SQL_TEXT(put_silence(&silence, record)), SQL_TEXT(record->callee.call_id),
            SIDE_VALUES(record, &record->caller), SIDE_VALUES(record, &record->callee)));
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
