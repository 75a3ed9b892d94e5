/* The targets of a rehearsed request, which refuse it as a test has stated, or else say nothing. */
#ifndef LIMEN_OFFLINE_FAR_ENDS_H
#define LIMEN_OFFLINE_FAR_ENDS_H

#include "base/json.h"
#include "base/list.h"
#include "net/wire.h"

struct far_ends {
    const json_t *stated; /* a list of { target, status }, or NULL */
    struct list responses;
};

void far_ends_init(struct far_ends *far_ends, const json_t *stated);

/* False without memory. */
MUST_CHECK bool far_ends_hear(struct far_ends *far_ends, struct str target, const struct flow *flow,
                              const struct sip_msg *request);

/* Delivers what is due, until the border sends nothing more that is answered. */
void far_ends_respond(struct far_ends *far_ends, const struct wire_events *border);

#endif
