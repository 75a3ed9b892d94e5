/* The value of From, To, Contact, Route and their kind: a URI with an optional display name and
 * parameters (RFC 3261 section 20.10). */
#ifndef LIMEN_SIP_ADDRESS_H
#define LIMEN_SIP_ADDRESS_H

#include "sip/uri.h"

struct sip_address {
    struct str display; /* a quoted one keeps its quotes */
    struct sip_uri uri;
    struct str params; /* for sip/param.h */
    struct str tag;
};

MUST_CHECK bool sip_address_parse(struct str text, struct sip_address *address);

#endif
