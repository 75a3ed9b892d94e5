/* An established leg with nothing in progress, written down as bytes. Its SDP is not among them,
 * since the two legs of a call mostly have the same pair. */
#ifndef LIMEN_DIALOG_SAVED_H
#define LIMEN_DIALOG_SAVED_H

#include "dialog/leg.h"

bool leg_can_be_saved(const struct leg *leg);

/* The link comes first. */
void leg_save(struct buf *out, const struct leg *leg);

/* A leg with no owner, and its session timer running. NULL without memory. */
struct leg *leg_restore(struct agent *agent, struct str *rest);

/* Frees a leg that has been saved, or restored in vain, with no word to its party. */
void leg_put_away(struct leg *leg);

#endif
