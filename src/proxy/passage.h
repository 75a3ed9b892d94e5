/* What of a message a proxy passes on: all of it, but for what is meant for this hop, what
 * RFC 3325 forbids, and what on.send changes. */
#ifndef LIMEN_PROXY_PASSAGE_H
#define LIMEN_PROXY_PASSAGE_H

#include "route/targets.h"

struct passage {
    struct router *router;
    const struct sip_msg *msg;
    const struct link *from;
    const struct link *to;
    bool has_our_credentials;
};

/* Where a request is going. */
struct heading {
    struct sip_uri uri;
    struct str route;
    bool is_first; /* it is outside any dialog */
};

/* False if a rule failed, or it is too large. `next_hop` is the first Route, or the Request-URI. */
MUST_CHECK bool passage_request(const struct passage *passage, const struct heading *heading,
                                struct buf *scratch, struct sip_request *request,
                                struct sip_uri *next_hop);

struct sip_reply passage_reply(const struct passage *passage, struct buf *scratch);

/* The lines of a CANCEL that go in ours. */
struct str passage_reasons(const struct sip_msg *cancel, struct buf *scratch);

#endif
