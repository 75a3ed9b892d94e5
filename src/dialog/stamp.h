/* Turns the other party's SDP into this leg's own, just before it is sent. Everywhere else a
 * session holds descriptions as the parties wrote them. */
#ifndef LIMEN_DIALOG_STAMP_H
#define LIMEN_DIALOG_STAMP_H

#include "dialog/leg.h"

/* As an answer if an offer of theirs is open, and as an offer if not. */
struct sip_content leg_stamp(struct leg *leg, const struct sip_content *content,
                             struct buf *scratch);

/* For a response that repeats what has been agreed. */
struct sip_content leg_stamp_again(struct leg *leg, const struct sip_content *content,
                                   struct buf *scratch);

#endif
