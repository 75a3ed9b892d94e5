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

/* Each result points into the message, and into what it writes to `scratch`. */

struct sip_content crossing_content(const struct crossing *crossing, struct buf *scratch);
struct outgoing crossing_request(const struct crossing *crossing, struct buf *scratch);
struct sip_reply crossing_reply(const struct crossing *crossing, struct buf *scratch);

/* The headers that say why, for the BYE or CANCEL that a BYE or CANCEL causes. */
struct str crossing_farewell(const struct crossing *crossing, struct buf *scratch);

/* From and To for a new leg to `target`, in that leg's scheme (RFC 5630 section 5.1.1). */
struct opening crossing_opening(const struct crossing *crossing, const struct target *target,
                                struct buf *scratch);

#endif
