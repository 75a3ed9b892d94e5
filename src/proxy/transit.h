/* One request that the proxy has passed on, until its last response. It frees itself then. */
#ifndef LIMEN_PROXY_TRANSIT_H
#define LIMEN_PROXY_TRANSIT_H

#include "proxy/passage.h"
#include "proxy/proxy.h"
#include "proxy/seal.h"
#include "sdp/description.h"
#include "txn/client.h"

struct transit;

/* Gets each response up to the first final one. `response` is NULL for a time-out (408)
 * and a transport error (503). After a final one, forget the transit: it passes any further 2xx
 * back by itself (RFC 3261 section 16.7, step 5). */
typedef void transit_handler(void *owner, unsigned status, const struct sip_msg *response);

/* NULL if it could not be sent. `passage` is the request as it came, and `request` as it goes. */
struct transit *transit_start(struct proxy *proxy, const struct passage *passage,
                              const struct sip_request *request, transit_handler *handler,
                              void *owner);

/* Has its responses noted in a trail, as those of the dialog's first request or of a later one. */
void transit_leave_trail(struct transit *transit, const struct seal *seal, bool is_first,
                         stream_set offered_secure);

/* 0 for none. */
uint64_t transit_trail(const struct transit *transit);

/* The final response still comes. */
void transit_cancel(struct transit *transit, struct str headers);

/* Cancels an INVITE, and no more events come. */
void transit_abandon(struct transit *transit, struct str headers);

/* From the handler: whether this 2xx may go back, given its Contact (RFC 5630 section 5.1.1.2)
 * and its SDP. The reply has no status unless it is a refusal. */
struct sip_reply transit_judge_answer(struct transit *transit, const struct inbound *inbound,
                                      const struct sip_msg *answer);

/* From the handler: ends the dialog of this 2xx here, with an ACK and a BYE. */
void transit_spurn(struct transit *transit, const struct sip_msg *answer);

#endif
