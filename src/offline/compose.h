/* The text of a stated request. It is either a few words, "INVITE sips:bob@example.com" or just
 * "bob", or a whole message as pasted from a trace. */
#ifndef LIMEN_OFFLINE_COMPOSE_H
#define LIMEN_OFFLINE_COMPOSE_H

#include "base/error.h"
#include "base/json.h"
#include "site/site.h"

/* What a request says of how it came. */
struct hints {
    struct str transport;
    struct addr source;
};

struct hints compose_hints(struct str request);

MUST_CHECK bool compose_request(struct buf *out, const json_t *statement, const struct site *site,
                                const struct flow *flow, struct error *error);

/* The URI that a phone on this flow would give as its Contact. */
void compose_contact(struct buf *out, struct str user, const struct flow *flow, bool sips);

#endif
