/* One side of a call: a whole user agent in one dialog.
 *
 * A leg has one owner at a time. Once released it finishes by itself, with whatever ACK and BYE are
 * still due, and then frees itself. */
#ifndef LIMEN_DIALOG_LEG_H
#define LIMEN_DIALOG_LEG_H

#include "dialog/agent.h"
#include "txn/server.h"

struct leg;

struct leg_events {
    /* Any request but ACK and BYE. The owner owes `txn` its final response. */
    void (*request)(void *owner, struct leg *leg, struct server_txn *txn);
    void (*acknowledged)(void *owner, struct leg *leg, const struct sip_msg *ack);

    /* By `bye`, or with NULL because our 2xx was never acknowledged. The owner must release it. */
    void (*ended)(void *owner, struct leg *leg, const struct sip_msg *bye);
};

enum leg_state {
    LEG_EARLY,
    LEG_CONFIRMED,
    LEG_ENDED,
};

struct leg {
    struct table_node node;
    struct agent *agent;
    enum leg_state state;
    struct link link;
    struct dialog dialog;
    const struct leg_events *events; /* NULL while it has no owner */
    void *owner;

    struct answer *answer; /* our 2xx, until its ACK comes */
    struct fork *inviting; /* our INVITE, until it fails or we acknowledge its 2xx */
    char *bye_headers;     /* for a BYE that has to wait */
};

/* An early leg with no owner. It takes over the dialog, also when it fails for want of memory. */
struct leg *leg_new(struct agent *agent, const struct link *link, struct dialog *dialog);

void leg_adopt(struct leg *leg, const struct leg_events *events, void *owner);

/* `bye_headers` go in the BYE, if one is due. */
void leg_release(struct leg *leg, struct str bye_headers);

/* Takes a leg with no owner a step nearer its end. */
void leg_wind_down(struct leg *leg);

/* The leg that a request with a To tag belongs to, or NULL. */
struct leg *leg_find(const struct agent *agent, const struct sip_msg *request);

/* A request that is known to come from the leg's own party. */
void leg_receive(struct leg *leg, const struct arrival *arrival);

/* Responds to their INVITE, the first or a later one. False if a 2xx had to become a 500. */
bool leg_respond(struct leg *leg, struct server_txn *invite, const struct sip_reply *reply);

/* Whether an INVITE in either direction is still waiting for its final response or its ACK. */
bool leg_is_busy(const struct leg *leg);

/* Frees the legs that are still winding down, when shutting down. */
void legs_destroy(struct agent *agent);

#endif
