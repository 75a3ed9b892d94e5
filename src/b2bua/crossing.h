/* What of a message crosses the border. It is an explicit list, which rules extend with
 * pass_header. Whatever is not on it stays behind, and so does a header with an address in it,
 * unless a rule passes that header. */
#ifndef LIMEN_B2BUA_CROSSING_H
#define LIMEN_B2BUA_CROSSING_H

#include "dialog/request.h"
#include "dialog/session.h"
#include "route/targets.h"

struct crossing {
    struct router *router;
    const struct sip_msg *msg;
    const struct link *from;
    const struct link *to;
    struct session *session; /* the receiver's, which keeps what on.send says of codecs; or NULL */
};

static inline bool crossing_reveals(const struct crossing *crossing, struct str text)
{
    return link_is_revealed_by(crossing->from, router_site(crossing->router), text);
}

/* Each result points into the message, and into what it writes to `scratch`. Each has had the edits
 * of on.send; if a rule failed, its content is marked incomplete. */

struct sip_content crossing_content(const struct crossing *crossing, struct buf *scratch);
struct outgoing crossing_request(const struct crossing *crossing, struct buf *scratch);
struct sip_reply crossing_reply(const struct crossing *crossing, struct buf *scratch);

/* For the BYE or CANCEL that a BYE or CANCEL causes. It goes even if a rule fails. */
struct sip_content crossing_farewell(const struct crossing *crossing, struct buf *scratch);

/* A request outside any dialog. It fills in `opening`, but for its Call-ID. */
struct outgoing crossing_first_request(const struct crossing *crossing, const struct target *target,
                                       struct opening *opening, struct buf *scratch);

#endif
