/* One side of a call that can be taken out of it, kept waiting, and joined to another. */
#ifndef LIMEN_B2BUA_HALF_H
#define LIMEN_B2BUA_HALF_H

#include "b2bua/b2bua.h"

/* It owns them all. Zeroed, it is empty. */
struct half {
    struct leg *leg;
    struct meter *meter;   /* its own party's */
    struct meter *sponsor; /* that of whoever had it called */
};

static inline struct meter *half_take_meter(struct half *half)
{
    struct meter *meter = half->meter;
    half->meter = NULL;
    return meter;
}

/* Releases the leg and the meters, and leaves it empty. */
void half_release(struct half *half, const struct sip_content *farewell);

/* For a leg with nobody on the other side, as its `request` event. It keeps the session as it is.
 */
void half_answer_alone(void *owner, struct leg *leg, struct server_txn *txn);

/* Releases it when its party hangs up, or after `time`. */
void half_dismiss(struct b2bua *b2bua, struct half *half, millis time);
void halves_dismiss_all(struct b2bua *b2bua);

#endif
