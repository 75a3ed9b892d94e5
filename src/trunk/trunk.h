/* What we do for one peer unasked. Each chore lives inside the trunk, and writes what it finds to
 * the peer's status, where routing reads it. */
#ifndef LIMEN_TRUNK_TRUNK_H
#define LIMEN_TRUNK_TRUNK_H

#include "trunk/errand.h"

/* `ping`: a peer is down while it does not answer OPTIONS, or answers 503. */
struct health_check {
    struct errand errand;
    struct timer next;
};

/* `register`: our own registration with a carrier (RFC 3261 section 10.2, RFC 3608). */
struct enrolment {
    struct errand errand;
    struct timer next;
    uint32_t expires;
    unsigned failures;
    bool is_registered;
};

/* Each takes an errand with its router, agent and peer set. */
void health_check_start(struct health_check *check, struct errand errand);
void health_check_stop(struct health_check *check);

void enrolment_start(struct enrolment *enrolment, struct errand errand);
void enrolment_stop(struct enrolment *enrolment);

/* The carrier can reach us only on the connection that we registered on. */
void enrolment_connection_closed(struct enrolment *enrolment, uint64_t connection);

#endif
