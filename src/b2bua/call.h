/* A call: two legs, which it owns, and the bridge between them. Each early dialog of a callee is
 * such a call too, with an early dialog of its own towards the caller, so that every offer meets
 * the answer of one far end. */
#ifndef LIMEN_B2BUA_CALL_H
#define LIMEN_B2BUA_CALL_H

#include "b2bua/b2bua.h"
#include "b2bua/crossing.h"
#include "b2bua/half.h"
#include "dialog/invitation.h"
#include "route/ledger.h"

/* A request of one party's that is on its way to the other. */
struct passage {
    struct leg *from;
    struct server_txn *txn; /* NULL when there is none */
};

/* b2bua/anchoring.h */
struct media_watch {
    unsigned settled_at; /* the sum of its sessions' exchanges */
    bool was_at_rest;    /* then, so that its spare ports have been returned */
    bool expects_media;  /* it is not on hold */
    uint64_t heard;
    unsigned quiet_looks;
    struct timer timer;
    uint64_t heard_when_saved;
    struct timer saving;
};

struct call {
    struct list node; /* among its branch's early calls, and then the B2BUA's */
    struct b2bua *b2bua;
    struct leg *caller;
    struct leg *callee;
    struct meter *meters[2];   /* the caller's and the callee's, as in a half; owned */
    struct meter *sponsors[2]; /* likewise */
    struct transfer *transfer; /* in progress, or NULL */
    char *call_id;             /* once a transfer has taken its caller's leg away; else NULL */
    enum security floor;
    unsigned depth;
    struct timer time_limit;
    struct timer nap; /* b2bua/dormant.h */
    struct media_watch watch;
    struct history history;    /* once it is answered */
    struct keepsake *keepsake; /* likewise; NULL if it is not kept */
    millis overdue;            /* as its record has it */
    bool is_doomed;

    /* b2bua/renegotiate.h */
    struct passage reinvite;
    struct invitation *reinvitation;
    struct passage offer; /* in an UPDATE or PRACK */
    unsigned corrections;
    bool must_agree; /* its parties have been joined, and have yet to hear each other */
    struct timer backoff;

    /* While it is early, whom to tell when a leg ends. They must end the call. */
    void (*on_early_end)(void *owner, struct call *call, const struct ending *ending);
    void *owner;
};

/* Adopts the callee's leg, and makes the caller's, which answers `invite` with `tag`. It shares
 * `anchor` if the callee has one. */
struct call *call_new(struct b2bua *b2bua, struct server_txn *invite, const struct link *caller,
                      const struct anchor *anchor, uint64_t tag, struct leg *callee);

/* Takes over both halves. NULL without memory, and then they are released. */
struct call *call_from_halves(struct b2bua *b2bua, struct half *caller, struct half *callee,
                              const struct parent *parent);

/* Frees the call, and gives its halves: that of `leg`, and the other. Each needs a new owner. */
void call_split(struct call *call, const struct leg *leg, struct half *own, struct half *other);

/* The call that the leg is in, or NULL. */
struct call *call_of(const struct leg *leg);

/* The search that an early call belongs to, or NULL. */
struct search *call_search(const struct call *call);

/* It borrows from the call. */
struct parent call_as_parent(const struct call *call);

/* Passes a response to our INVITE back to the leg whose INVITE it continues. False if a 2xx could
 * not be; or if its SDP must not be, and then nothing has been sent, and `refusal` has a status. */
bool call_pass_response(struct call *call, struct leg *inviter,
                        const struct invitation_event *event, struct sip_reply *refusal);

/* The callee has answered: the call goes on by itself, for at most `max_duration`. */
void call_establish(struct call *call, millis max_duration);

/* Releases both legs, and frees the call. */
void call_end(struct call *call, const struct sip_content *farewell);
/* The same for a reason of our own, with a cause for Reason such as "SIP;cause=408". */
void call_break_off(struct call *call, const char *cause, const char *text);

/* Its parties have no media in common that they may use. It ends as soon as the loop is free. */
void call_doom(struct call *call);

void calls_end_all(struct list *calls);

/* The same for established calls that are not kept, when shutting down. */
void calls_stop_all(struct list *calls);

/* It goes on elsewhere or later, from what has been saved: no word to anyone, and no record. */
void call_vanish(struct call *call);

/* Likewise, but its meters and history are left alone. */
void call_put_away(struct call *call);
void call_resume(struct call *call, millis latest_end);

/* It borrows from the call. */
struct glimpse call_glimpse(const struct call *call);

static inline struct leg *call_other_leg(const struct call *call, const struct leg *leg)
{
    return leg == call->caller ? call->callee : call->caller;
}

static inline struct crossing call_crossing(const struct call *call, const struct leg *from,
                                            const struct sip_msg *msg)
{
    struct leg *to = call_other_leg(call, from);
    return (struct crossing){call->b2bua->router, msg, &from->link, &to->link, &to->session};
}

#endif
