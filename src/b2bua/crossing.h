/* What of a message crosses the border. It is an explicit list: whatever is not named here stays
 * behind, and so does any header that has an address in it. */
#ifndef LIMEN_B2BUA_CROSSING_H
#define LIMEN_B2BUA_CROSSING_H

#include "dialog/agent.h"
#include "route/plan.h"

struct crossing {
    struct router *router;
    const struct sip_msg *msg;
    const struct link *from;
    const struct link *to;
};

/* Each result points into the message, and into what it writes to `scratch`. Each has had the edits
 * of on.send; if a rule failed, its content is marked incomplete. */

struct sip_content crossing_content(const struct crossing *crossing, struct buf *scratch);
struct outgoing crossing_request(const struct crossing *crossing, struct buf *scratch);
struct sip_reply crossing_reply(const struct crossing *crossing, struct buf *scratch);

/* The headers for the BYE or CANCEL that a BYE or CANCEL causes. It goes even if a rule fails. */
struct str crossing_farewell(const struct crossing *crossing, struct buf *scratch);

/* A request outside any dialog. From and To take the new leg's scheme (RFC 5630 section 5.1.1). */
struct outgoing crossing_first_request(const struct crossing *crossing, const struct target *target,
                                       struct opening *opening, struct buf *scratch);

#endif
