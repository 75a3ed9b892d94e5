/* What a call and a registration share: a number to be found by, and a deadline. */
#ifndef LIMEN_LOAD_ATTEMPT_H
#define LIMEN_LOAD_ATTEMPT_H

#include "load.h"

struct attempt {
    struct load *load;
    uint64_t number;
    struct timer deadline;
    void (*release)(struct attempt *attempt); /* frees the object that it is part of */
};

/* It is lost unless it ends within its hold time and the run's patience. */
void attempt_begin(struct attempt *attempt, struct load *load, uint64_t number,
                   void (*release)(struct attempt *));

/* NULL once it has ended. */
struct attempt *attempt_find(uint64_t number);

/* These end it. */
void attempt_complete(struct attempt *attempt);
void attempt_refuse(struct attempt *attempt, unsigned status);

#endif
