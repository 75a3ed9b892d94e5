/* An established leg, written down as bytes. Its link and its SDP are not among them, nor is
 * anything that is in progress. */
#ifndef LIMEN_DIALOG_SAVED_H
#define LIMEN_DIALOG_SAVED_H

#include "dialog/leg.h"

/* Whether it has nothing else, and no media. */
bool leg_is_quiet(const struct leg *leg);

void leg_save(struct buf *out, const struct leg *leg);

/* A leg with no owner, and its session timer running. `shift` is added to its times. NULL without
 * memory. */
struct leg *leg_restore(struct agent *agent, const struct link *link, struct str *rest,
                        millis shift);

/* Frees a leg that has been saved, or restored in vain, with no word to its party. */
void leg_put_away(struct leg *leg);

#endif
