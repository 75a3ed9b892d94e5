/* Following a 3xx (RFC 3261 section 8.1.3.4). Each Contact is asked about as if the sender had
 * dialled it, so a redirect reaches nothing that the sender could not. */
#ifndef LIMEN_ROUTE_DIVERSION_H
#define LIMEN_ROUTE_DIVERSION_H

#include "route/hunt.h"

/* Puts the Contacts that the rules allow next in the hunt. If they allow none, the reply is what
 * the sender gets, or has no status for the 3xx itself. */
struct sip_reply diversion_follow(struct hunt *hunt, const struct target *target,
                                  const struct sip_msg *response, bool is_proxied);

#endif
