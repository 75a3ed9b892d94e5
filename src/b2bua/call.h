/* A call: two legs, which it owns, and the bridge between them. Each early dialog of a callee is
 * such a call too, with an early dialog of its own towards the caller, so that every offer meets
 * the answer of one far end. */
#ifndef LIMEN_B2BUA_CALL_H
#define LIMEN_B2BUA_CALL_H

#include "b2bua/b2bua.h"
#include "dialog/invitation.h"

/* A re-INVITE on its way across. */
struct reinvite {
    struct leg *from;
    struct server_txn *received; /* NULL when there is none */
    struct invitation *sent;
};

struct call {
    struct list node; /* among its branch's early calls, and then the B2BUA's */
    struct b2bua *b2bua;
    struct leg *caller;
    struct leg *callee;
    struct reinvite reinvite;
    struct timer time_limit;

    /* While it is early, whom to tell when a party hangs up. */
    void (*on_early_end)(void *owner);
    void *owner;
};

/* Adopts the callee's leg, and makes the caller's, which answers `invite` with `tag`. */
struct call *call_new(struct b2bua *b2bua, const struct sip_msg *invite, const struct link *caller,
                      uint64_t tag, struct leg *callee);

/* The callee has answered: the call goes on by itself, for at most `max_duration`. */
void call_establish(struct call *call, millis max_duration);

/* Releases both legs, and frees the call. */
void call_end(struct call *call, struct str bye_headers);
void calls_end_all(struct list *calls, struct str bye_headers);

#endif
