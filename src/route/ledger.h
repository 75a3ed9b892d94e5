/* The `calls` view: a record of each call that has ended. Records gather for a moment, and are
 * written together. */
#ifndef LIMEN_ROUTE_LEDGER_H
#define LIMEN_ROUTE_LEDGER_H

#include "media/anchor.h"
#include "route/hunt.h"

/* What is known of a call from its start. Zeroed, it is empty. */
struct history {
    struct str call_id;
    struct str parent_call_id;
    struct str caller;
    struct str callee;
    struct str rule;
    char *storage;      /* of those; owned */
    millis started_at;  /* these two on the wall clock */
    millis answered_at; /* 0 if it never was */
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
};

/* Gives the history its own copy of its text. Without memory it stays empty. */
void history_keep(struct history *history, struct history draft);
void history_of_hunt(struct history *history, const struct hunt *hunt);
void history_clear(struct history *history);

/* "alice@example.com", of a party whose URI is this. */
struct str history_put_name(struct buf *out, const struct party *party, const struct sip_uri *uri);

void ledger_add(struct router *router, const struct call_record *record);
void ledger_flush(struct router *router);

#endif
