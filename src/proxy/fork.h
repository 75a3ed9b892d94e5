/* What the proxy does with any branch of a search: proxy.c for most requests, and edge.c for a
 * REGISTER. A branch's `attempt` is its transit, until the final response. */
#ifndef LIMEN_PROXY_FORK_H
#define LIMEN_PROXY_FORK_H

#include "proxy/transit.h"

/* Whether the request has been here before, and would be routed the same way (RFC 5393). */
bool fork_would_loop(const struct proxy *proxy, const struct sip_msg *request);

struct proxy *fork_proxy(const struct branch *branch);

MUST_CHECK bool fork_compose(const struct branch *branch, struct sip_request *request,
                             struct buf *scratch);

enum branch_start fork_send(struct branch *branch, const struct sip_request *request,
                            transit_handler *handler);

/* A response of the target's, as the sender gets it. */
struct sip_reply fork_reply(const struct branch *branch, const struct sip_msg *response,
                            struct buf *scratch);

/* Deals with any response but a 2xx. */
void fork_take_response(struct branch *branch, unsigned status, const struct sip_msg *response);

void fork_drop(struct branch *branch, struct str headers);

#endif
