/* Picks, from all that the daemon traces, the calls that were asked for. A call may turn out to be
 * one of them only with its second leg, so recent records are kept, and passed on then. */
#ifndef LIMEN_CLI_SIEVE_H
#define LIMEN_CLI_SIEVE_H

#include "ops/trace_record.h"
#include "sip/message.h"

/* All that are present must hold. */
struct trace_filter {
    struct str user;
    struct str peer;
    struct str call_id;
};

struct sifted {
    const struct trace_record *record;
    const struct sip_msg *msg; /* of a message */
    struct str call_id;        /* of the caller's leg */
    unsigned number;           /* of the call, from 1; 0 for none */
    bool is_first;             /* of its call */
    bool is_callers_side;
};

struct sieve;

struct sieve *sieve_new(const struct trace_filter *filter,
                        void (*pass)(void *owner, const struct sifted *), void *owner);
void sieve_free(struct sieve *sieve);

/* For a call that is in progress, and fits the filter. Each is false without memory. */
MUST_CHECK bool sieve_expect(struct sieve *sieve, struct str call_id, struct str callee_call_id,
                             struct str caller);
MUST_CHECK bool sieve_take(struct sieve *sieve, struct str record);

#endif
