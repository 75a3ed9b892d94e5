/* The best of the failures that a request's targets have given (RFC 3261 section 16.7, step 6). */
#ifndef LIMEN_B2BUA_OUTCOME_H
#define LIMEN_B2BUA_OUTCOME_H

#include "b2bua/crossing.h"

/* Starts zeroed, and needs outcome_destroy(). */
struct outcome {
    struct sip_reply reply;
    unsigned cause; /* the status as it was met, before it was put in the sender's terms */
    bool is_ours;
    bool is_superseded; /* it stands only if no other target is tried */
    char *storage;
};

/* A failure that a target sent. */
void outcome_consider(struct outcome *outcome, const struct crossing *crossing);

/* One that we met on the way to `target`: 408 for silence, 503 for the transport. */
void outcome_consider_own(struct outcome *outcome, const struct link *target, unsigned status);

/* Any other of our own. */
void outcome_consider_reply(struct outcome *outcome, const struct sip_reply *reply);

void outcome_destroy(struct outcome *outcome);

#endif
