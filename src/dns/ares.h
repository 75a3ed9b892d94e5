/* Real DNS, by c-ares on the signalling loop. */
#ifndef LIMEN_DNS_ARES_H
#define LIMEN_DNS_ARES_H

#include "base/error.h"
#include "dns/source.h"
#include "net/loop.h"

/* `servers` is a comma-separated list of addresses with ports, or NULL for the system's. */
struct dns_source *dns_ares_open(struct loop *loop, const char *servers, struct error *error);
void dns_ares_close(struct dns_source *source);

#endif
