/* What became of the attempts, and how long messages took to cross the server. */
#ifndef LIMEN_LOAD_TALLY_H
#define LIMEN_LOAD_TALLY_H

#include <stdint.h>

/* A duration, or a time on the clock with which the kernel stamps datagrams. */
typedef int64_t micros;

enum {
    TALLY_LONGEST_DELAY = 1000000 /* longer ones count as this */
};

struct tally {
    uint64_t begun;
    uint64_t completed;
    uint64_t refused;
    uint64_t lost;
    uint64_t retransmitted;
    uint64_t dropped; /* connections that the server closed while they were held */
    unsigned last_refusal;

    micros offering;            /* how long it took to begin them all */
    uint64_t completed_by_then; /* which leaves out what a queue gave up afterwards */

    uint64_t timed;
    uint32_t delays[TALLY_LONGEST_DELAY + 1]; /* how many took each number of microseconds */
};

static inline uint64_t tally_in_flight(const struct tally *tally)
{
    return tally->begun - tally->completed - tally->refused - tally->lost;
}

micros tally_clock(void);

/* Counts the delay and clears `sent`, so that a retransmission is not timed again. */
void tally_arrival(struct tally *tally, micros *sent, micros arrived);

/* One line of JSON. What is still in flight counts as lost. */
void tally_print(const struct tally *tally);

#endif
