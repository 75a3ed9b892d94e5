/* Who must have SIPS, and who will not (RFC 5630 section 5.1.2). */
#ifndef LIMEN_ROUTE_STANCE_H
#define LIMEN_ROUTE_STANCE_H

#include "route/router.h"

/* A user's own, or else that of the peer or zone. Never STANCE_UNSTATED. */
enum stance stance_of(const struct router *router, const struct link *link);

/* The reply has no status unless the request's scheme is one that its sender may not use. */
struct sip_reply stance_judge_sender(const struct router *router, const struct inbound *inbound);

#endif
