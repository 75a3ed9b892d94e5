/* A request outside any dialog, from its verdict to its final response. It tries each group of
 * targets at once and one group after another, asks on.failure between them, and keeps the best
 * failure.
 *
 * A search takes over the sender's transaction, and frees itself when that is answered. What is
 * done with each target is up to its `ops`, which are the B2BUA's or the proxy's. */
#ifndef LIMEN_ROUTE_SEARCH_H
#define LIMEN_ROUTE_SEARCH_H

#include "media/anchor.h"
#include "route/hunt.h"
#include "route/outcome.h"
#include "txn/server.h"

/* Those of one role. It lives inside that role. */
struct searches {
    struct router *router;
    struct table by_request;
};

/* One target that has not yet given its final response. */
struct branch {
    struct list node;
    struct search *search;
    struct target *target;    /* whose link gets the grants */
    struct sip_reply refusal; /* with BRANCH_REFUSED; it points to constants only */
    uint32_t breadth;    /* its share of the request's, so that a loop of forks cannot explode */
    struct meter *meter; /* a call's, with a peer; owned */
    void *attempt;       /* these three are the ops' own */
    bool has_offered_srtp_freely;
    struct list early_calls;
};

enum branch_start {
    BRANCH_STARTED,
    BRANCH_UNREACHABLE,
    BRANCH_REFUSED,    /* this target is passed over */
    BRANCH_IMPOSSIBLE, /* a rule failed, or the request is too large */
};

struct search_ops {
    enum branch_start (*start)(struct branch *branch);

    /* No more may be heard of the branch. `headers` go in a CANCEL. */
    void (*drop)(struct branch *branch, struct str headers);

    /* The sender has cancelled an INVITE. True if the branch will still give its final response. */
    bool (*cancel)(struct branch *branch, const struct sip_msg *cancel);
};

/* In place of a sender's transaction, for a request of our own making. */
struct search_client {
    struct search *search; /* NULL once that is over */
    void (*failed)(struct search_client *client, unsigned status);
};

struct search {
    struct table_node node;
    struct searches *searches;
    const struct search_ops *ops;
    struct server_txn *txn; /* NULL if it has a client */
    struct search_client *client;
    struct sip_msg *own_request; /* then */
    struct hunt hunt;
    struct meter *meter;   /* a call's, with its sender; owned */
    struct anchor *anchor; /* likewise */
    struct list branches;
    const struct target *latest;     /* that a branch was started for */
    const struct target *last_tried; /* until on.failure has been asked about it */
    struct outcome outcome;
    bool has_used_first_tag;
    bool has_rung; /* the latest group */
    bool is_cancelled;

    struct timer ring_limit;
    struct timer silence_limit;
    struct timeouts timeouts;
};

MUST_CHECK bool searches_init(struct searches *searches, struct router *router);

/* Answers them all with 503. */
void searches_destroy(struct searches *searches);

/* Whether the same request has come by another path (RFC 3261 section 8.2.2.2). */
bool searches_have(const struct searches *searches, const struct sip_msg *request);

void search_start(struct searches *searches, struct server_txn *txn, const struct inbound *inbound,
                  const struct verdict *verdict, const struct search_ops *ops);

void search_start_for(struct search_client *client, struct searches *searches,
                      const struct inbound *inbound, const struct verdict *verdict,
                      const struct search_ops *ops);

/* Gives the sender 487, and goes on for the client. */
void search_hand_over(struct search *search, struct search_client *client);

static inline const struct link *search_sender(const struct search *search)
{
    return &search->hunt.inbound.link;
}

/* The local tag for another dialog with the sender. */
uint64_t search_next_tag(struct search *search);

/* The sender has had its final response, or another has its transaction. Drops all the branches. */
void search_finish(struct search *search, struct str cancel_headers);

/* Ends it with this failure, whatever its targets might yet say. */
void search_refuse(struct search *search, const struct sip_reply *reply);

/* Writes Max-Breadth, if the branch has less than a request without it would. */
void branch_put_breadth(struct buf *out, const struct branch *branch);

/* The target has sent a provisional response. */
void branch_is_alive(struct branch *branch, unsigned status);

/* Each of these frees the branch, and perhaps the search. */

/* `cause` is the target's status, and `reply` what the sender would be told of it. That is NULL for
 * a time-out (408) and a transport error (503). */
void branch_fail(struct branch *branch, unsigned cause, const struct sip_reply *reply);

/* For a reason of our own. */
void branch_give_up(struct branch *branch, const struct sip_reply *reply);

/* Tries the same target once more. */
void branch_start_again(struct branch *branch);

/* RFC 3326 section 3.1: the phones that lost show no missed call. */
#define ANSWERED_ELSEWHERE STR("Reason: SIP;cause=200;text=\"Call completed elsewhere\"\r\n")

#endif
