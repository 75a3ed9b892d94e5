/* The best of the failures that a request's targets have given (RFC 3261 section 16.7, step 6). */
#ifndef LIMEN_ROUTE_OUTCOME_H
#define LIMEN_ROUTE_OUTCOME_H

#include "sip/write.h"

/* Starts zeroed, and needs outcome_destroy(). */
struct outcome {
    struct sip_reply reply;
    unsigned cause; /* the status as it was met, before it was put in the sender's terms */
    bool is_ours;
    bool is_superseded; /* it stands only if no other target is tried */
    char *storage;
};

void outcome_consider(struct outcome *outcome, struct sip_reply reply, unsigned cause,
                      bool is_ours);
void outcome_destroy(struct outcome *outcome);

#endif
