/* A SUBSCRIBE dialog on each side, and the bridge between them (RFC 6665). Each target of a forked
 * SUBSCRIBE has its own. It owns itself and both legs, and ends with a NOTIFY that says so, with a
 * refusal that does, or when it has expired. */
#ifndef LIMEN_B2BUA_SUBSCRIPTION_H
#define LIMEN_B2BUA_SUBSCRIPTION_H

#include "b2bua/revival.h"
#include "txn/client.h"

struct subscription;

/* Adopts the leg that our SUBSCRIBE went out on, and makes the subscriber's, with `tag`. Without
 * memory it does nothing. */
void subscription_start(struct b2bua *b2bua, const struct sip_msg *subscribe,
                        const struct link *subscriber, uint64_t tag, struct leg *notifier);

/* The final response to that SUBSCRIBE, and to a later request. After either it may be gone. */
void subscription_take_first_response(struct subscription *subscription,
                                      const struct client_event *event);
void subscription_take_response(struct subscription *subscription, const struct leg *responder,
                                enum sip_method method, const struct sip_msg *response);

/* One that cannot go on is dropped, and its next SUBSCRIBE or NOTIFY gets 481. False without
 * memory, and then the keepsake is as it was. */
MUST_CHECK bool subscription_revive(struct revival *revival);

void subscriptions_end_all(struct b2bua *b2bua);

#endif
