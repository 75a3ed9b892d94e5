/* Where a SIP server is, and in what order to try (RFC 3263 section 4, RFC 2782). */
#ifndef LIMEN_DNS_LOCATE_H
#define LIMEN_DNS_LOCATE_H

#include "dns/cache.h"
#include "site/endpoint.h"

/* Starts a search, for which `wake` says when to call dns_locate() again. */
void dns_waiter_start(struct dns_waiter *waiter, const struct dns_cache *cache,
                      void (*wake)(struct dns_waiter *));

/* False while an answer is missing. It keeps no state: each call begins again from the cache.
 * `transports` has the bit 1 << transport for each that we could use; records for others count as
 * absent (RFC 3263 section 4.1). */
MUST_CHECK bool dns_locate(struct dns_cache *cache, const struct endpoint *endpoint,
                           unsigned transports, struct dns_waiter *waiter, struct places *places);

#endif
