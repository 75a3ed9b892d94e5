/* One side of a call or subscription: a whole user agent in one dialog. Its parts are in this
 * folder: request.h and invitation.h for what it asks, invited.h for an INVITE that it answers,
 * session.h and offer.h for SDP, and refresh.h for its session timer.
 *
 * A leg has one owner at a time. Once released it finishes by itself, with whatever ACK and BYE are
 * still due, and then frees itself. */
#ifndef LIMEN_DIALOG_LEG_H
#define LIMEN_DIALOG_LEG_H

#include "dialog/agent.h"
#include "dialog/dialog.h"
#include "dialog/refresh.h"
#include "dialog/session.h"
#include "txn/server.h"

struct leg;

/* Why a leg has ended. */
struct ending {
    const struct sip_msg *request; /* their BYE or CANCEL, or NULL */
    const char *cause;             /* otherwise, in words */
};

struct leg_events {
    /* A request that the leg cannot answer alone. The owner owes `txn` its final response. */
    void (*request)(void *owner, struct leg *leg, struct server_txn *txn);

    /* Their ACK, or a PRACK that answers our offer. This and the next may be NULL. */
    void (*acknowledged)(void *owner, struct leg *leg, const struct sip_msg *msg);

    /* An exchange that the leg began itself is over, and their SDP may have changed. */
    void (*settled)(void *owner, struct leg *leg);

    /* The owner must release it. */
    void (*ended)(void *owner, struct leg *leg, const struct ending *ending);

    /* A message is passing, so what has been saved of it will be out of date. May be NULL. */
    void (*changing)(void *owner);
};

enum leg_state {
    LEG_EARLY,
    LEG_CONFIRMED, /* by a 2xx to an INVITE, so a BYE is due */
    LEG_SUBSCRIBED,
    LEG_ENDED, /* or never in a dialog: it takes no requests */
};

/* Whether the far end takes UPDATE. */
enum ability {
    ABILITY_UNKNOWN,
    ABILITY_PRESENT,
    ABILITY_ABSENT,
};

/* A REFER of ours that stands for another's. Its subscription's id is the CSeq (RFC 3515 2.4.6). */
struct refer_id {
    uint32_t ours;
    uint32_t theirs;
};

struct leg {
    struct table_node node;
    struct agent *agent;
    enum leg_state state;
    bool is_acknowledged; /* they are known to have the response that made it */
    enum ability takes_update;
    struct link link;
    struct dialog dialog;
    struct session session;
    struct session_timer timer;
    const struct leg_events *events; /* NULL while it has no owner */
    void *owner;

    struct list requests;         /* ours, in progress */
    struct fork *inviting;        /* our INVITE, until it fails or we acknowledge its 2xx */
    struct offer *offering;       /* our change to the session */
    struct invited *invited;      /* their INVITE, until it fails or they acknowledge our 2xx */
    uint32_t unacknowledged_rseq; /* its PRACK may come after their ACK */
    struct refer_id refer_ids[4]; /* the latest first */
    struct sip_content farewell;  /* for a BYE that has to wait */
    char *storage;                /* of that */
};

/* A leg with no owner. It takes over the dialog, also when it fails for want of memory. */
struct leg *leg_new(struct agent *agent, const struct link *link, struct dialog *dialog,
                    enum leg_state state);

/* The same, for our request outside any dialog, and for theirs that creates one. */
struct leg *leg_open(struct agent *agent, const struct link *link, const struct opening *opening);
struct leg *leg_accept(struct agent *agent, const struct link *link, const struct sip_msg *request,
                       uint64_t tag);

void leg_adopt(struct leg *leg, const struct leg_events *events, void *owner);

/* `farewell` goes in the BYE, if one is due. */
void leg_release(struct leg *leg, const struct sip_content *farewell);

/* Takes a leg with no owner a step nearer its end, and does nothing to one that has an owner. */
void leg_wind_down(struct leg *leg);

/* For the leg's parts: tells the owner. The leg may be gone when it returns. */
void leg_end(struct leg *leg, const struct ending *ending);

/* Notes what a message of theirs says that they allow. */
void leg_learn_abilities(struct leg *leg, const struct sip_msg *msg);

/* Whether an INVITE or an offer, in either direction, has yet to finish. */
bool leg_is_busy(const struct leg *leg);

/* Frees the legs that are still winding down, when shutting down. */
void legs_destroy(struct agent *agent);

static inline void leg_note_change(const struct leg *leg)
{
    if (leg->events && leg->events->changing)
        leg->events->changing(leg->owner);
}

static inline struct runtime *leg_runtime(const struct leg *leg)
{
    return agent_runtime(leg->agent);
}

#endif
