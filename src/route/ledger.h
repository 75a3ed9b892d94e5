/* The `calls` view: a record of each call that has ended. Records gather for a moment, and are
 * written together. */
#ifndef LIMEN_ROUTE_LEDGER_H
#define LIMEN_ROUTE_LEDGER_H

#include "media/anchor.h"
#include "route/hunt.h"
#include "txn/server.h"

/* What is known of a call from its start. Zeroed, it is empty. */
struct history {
    struct str call_id;
    struct str parent_call_id;
    struct str caller;
    struct str callee;
    struct str rule;
    struct str caller_peer;
    struct str callee_peer;
    char *storage;      /* of those; owned */
    millis started_at;  /* these two on the steady clock */
    millis answered_at; /* 0 if it never was */
};

/* What an operator is shown of a call in progress. Of each pair, the caller's is first. */
struct glimpse {
    const struct history *history;
    struct str callee_call_id;
    enum security floor;
    enum security hops[2];
    const char *media[2]; /* as the view has it, or NULL */
};

struct side_record {
    const struct link *link; /* NULL if there was no such side */
    struct str call_id;
    bool is_anchored;
    struct intake intake;
};

struct call_record {
    const struct history *history;
    unsigned status;
    const char *ended_by;
    struct str reason;
    struct side_record caller;
    struct side_record callee;
    uint64_t saved_as; /* 0 if it never was. One that is restored twice has one record. */
    millis overdue;    /* how long ago it must have ended, while we were away */
};

/* Gives the history its own copy of its text. Without memory it stays empty. */
void history_keep(struct history *history, struct history draft);
void history_of_request(struct history *history, const struct inbound *invite,
                        const struct link *callee, millis started_at);
void history_of_hunt(struct history *history, const struct hunt *hunt, const struct link *callee);
void history_clear(struct history *history);

/* `shift` is added to its times. Without memory it stays empty. */
void history_save(struct buf *out, const struct history *history);
void history_restore(struct history *history, struct str *rest, millis shift);

static inline struct str history_peer(const struct link *link)
{
    return link && link->party.peer[0] ? str_from(link->party.peer) : STR_NONE;
}

/* "alice@example.com", of a party whose URI is this. */
struct str history_put_name(struct buf *out, const struct party *party, const struct sip_uri *uri);

void ledger_add(struct router *router, const struct call_record *record);

/* For a call that was never answered. It clears the history. */
void ledger_add_failure(struct router *router, struct history *history, const struct link *links[2],
                        const struct sip_reply *reply, const char *ended_by);

/* Answers a request before any target is tried, and records it if it is a call. */
void ledger_refuse(struct router *router, struct server_txn *txn, const struct inbound *inbound,
                   const struct sip_reply *reply);

void ledger_flush(struct router *router);

#endif
