/* Who sent a request. Where one of these returns false it has answered the request, with a
 * challenge or a refusal, and kept no state. */
#ifndef LIMEN_BORDER_SENDER_H
#define LIMEN_BORDER_SENDER_H

#include "border/border.h"

/* Outside a dialog: a peer, a user or a stranger. */
bool sender_identify(struct border *border, const struct arrival *arrival, struct inbound *inbound);

/* Inside one: whether it is that side's own party (RFC 3261 section 26.1.4). If they have turned up
 * on a new flow, the link moves to it. */
bool sender_belongs_to(struct border *border, const struct arrival *arrival, struct link *side);

#endif
