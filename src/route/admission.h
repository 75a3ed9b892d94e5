/* What a request must meet before any role passes it on. Each of these gives a reply with no
 * status, unless it refuses. */
#ifndef LIMEN_ROUTE_ADMISSION_H
#define LIMEN_ROUTE_ADMISSION_H

#include "route/router.h"

/* The sender's caps. */
struct sip_reply admission_of_call(struct router *router, const struct inbound *inbound);

/* Its Contact, by RFC 5630 section 5.1.2. A grant changes how the sender's link is spoken to. */
struct sip_reply admission_of_dialog(struct router *router, struct inbound *inbound,
                                     bool needs_sips_contact);

#endif
