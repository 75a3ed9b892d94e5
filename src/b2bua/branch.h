/* What the B2BUA does with any branch of a search: setup.h for an INVITE, relay.h for the rest. */
#ifndef LIMEN_B2BUA_BRANCH_H
#define LIMEN_B2BUA_BRANCH_H

#include "b2bua/b2bua.h"
#include "b2bua/crossing.h"

static inline struct b2bua *b2bua_of(const struct search *search)
{
    return CONTAINER_OF(search->searches, struct b2bua, searches);
}

/* Whether the request has come by another path too, or has been here and come back unchanged. */
bool branch_would_repeat(const struct b2bua *b2bua, const struct inbound *inbound);

/* The request that begins the branch's leg. False if a rule failed, or it is too large. `session`
 * is that of an INVITE, or NULL. */
MUST_CHECK bool branch_compose(const struct branch *branch, struct session *session,
                               struct opening *opening, struct outgoing *request,
                               struct buf *scratch);

/* For a message of the target's. */
struct crossing branch_crossing_back(const struct branch *branch, const struct sip_msg *msg);

/* As branch_fail(). `response` is NULL for a time-out or a transport error. */
void branch_take_failure(struct branch *branch, unsigned status, const struct sip_msg *response);

#endif
