/* A request outside any dialog, from its verdict to its final response. It tries each group of
 * targets at once and one group after another, asks on.failure between them, and keeps the best
 * failure.
 *
 * A search takes over the sender's transaction, and frees itself when that is answered. What is
 * done with each target is up to its `ops`: setup.h for an INVITE, and relay.h for the rest. */
#ifndef LIMEN_B2BUA_SEARCH_H
#define LIMEN_B2BUA_SEARCH_H

#include "b2bua/b2bua.h"
#include "b2bua/outcome.h"
#include "route/hunt.h"

/* One target that has not yet given its final response. */
struct branch {
    struct list node;
    struct search *search;
    const struct target *target;
    struct meter *meter; /* a call's, with a peer; owned */
    void *attempt;       /* the ops' own */
    struct list early_calls;
};

struct search_ops {
    /* False if it could not be sent. */
    bool (*start)(struct branch *branch, const struct opening *opening,
                  const struct outgoing *request);

    /* No more may be heard of the branch. `headers` go in a CANCEL. */
    void (*drop)(struct branch *branch, struct str headers);
};

struct search {
    struct table_node node;
    struct b2bua *b2bua;
    const struct search_ops *ops;
    struct server_txn *txn;
    struct hunt hunt;
    struct meter *meter; /* a call's, with its sender; owned */
    struct list branches;
    const struct target *last_tried; /* until on.failure has been asked about it */
    struct outcome outcome;
    bool has_used_first_tag;

    struct timer ring_limit;
    struct timer silence_limit;
    struct timeouts timeouts;
};

void search_start(struct b2bua *b2bua, struct server_txn *txn, const struct inbound *inbound,
                  const struct verdict *verdict, const struct search_ops *ops);

/* Whether the same request has come by another path (RFC 3261 section 8.2.2.2), or has been here
 * before and come back unchanged. */
bool search_would_repeat(const struct b2bua *b2bua, const struct inbound *inbound);

static inline const struct link *search_sender(const struct search *search)
{
    return &search->hunt.inbound.link;
}

/* The local tag for another dialog with the sender. */
uint64_t search_next_tag(struct search *search);

/* The target has shown a sign of life. */
void branch_is_alive(struct branch *branch);

/* Each of these frees the branch, and perhaps the search. `response` is NULL for a time-out or a
 * transport error. */
void branch_fail(struct branch *branch, unsigned status, const struct sip_msg *response);
void branch_give_up(struct branch *branch, const struct sip_reply *reply);

/* The sender has had its final response, so the other branches are dropped. */
void search_finish(struct search *search, struct str cancel_headers);

void searches_fail_all(struct b2bua *b2bua);

#endif
