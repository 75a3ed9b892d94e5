/* The form in which calls and subscriptions outlive the process, and their way back from it.
 *
 * It is a version, a kind, the time on both clocks, the kind's own bytes, and a checksum. A change
 * to any of that takes a new version, and a migration in db/secrets so that an earlier Limen
 * refuses the file. Every released version stays readable, since nodes are upgraded one at a time.
 */
#ifndef LIMEN_B2BUA_REVIVAL_H
#define LIMEN_B2BUA_REVIVAL_H

#include "b2bua/b2bua.h"

enum saved_kind {
    SAVED_CALL = 1,
    SAVED_SUBSCRIPTION = 2
};

struct revival {
    struct b2bua *b2bua;
    struct keepsake *keepsake;
    struct str rest;
    millis shift;          /* from the steady clock that it was saved by to ours */
    millis age;            /* since then */
    const char *hindrance; /* why it cannot go on, or NULL */
};

/* Around the kind's own bytes. */
void revival_put_head(struct buf *out, enum saved_kind kind, const struct runtime *runtime);
void revival_put_tail(struct buf *out);

void revival_put_leg(struct buf *out, const struct leg *leg);

/* NULL without memory. If its listener is gone that is a hindrance, and the leg is then good only
 * for a BYE, if for that. */
struct leg *revival_take_leg(struct revival *revival);

/* For the keeper's `revive`. */
void revival_of(void *b2bua, struct keepsake *keepsake, struct str bytes, const char *hindrance);

#endif
