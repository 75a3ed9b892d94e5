/* Failed logins, and the bans that come of them, in a table of a fixed size. A source is banned
 * first as the one user that it fails for, so a phone with an old password does not shut out its
 * office. */
#ifndef LIMEN_AUTH_BANS_H
#define LIMEN_AUTH_BANS_H

#include "base/runtime.h"
#include "net/flow.h"
#include "sip/aor.h"

struct ban {
    struct addr source;
    struct aor user; /* empty for all users */
    millis until;
};

struct bans;

struct bans *bans_new(struct runtime *runtime);
void bans_free(struct bans *bans);

/* The sender must be known to be at the flow's address. `attempt` tells a repeat from a new guess,
 * and a repeat returns false. */
bool bans_note_failure(struct bans *bans, const struct flow *flow, const struct aor *user,
                       uint64_t attempt);
void bans_note_success(struct bans *bans, const struct flow *flow, const struct aor *user);

/* How much longer it lasts, or 0. `user` is NULL for the ban on all of a source's users. */
millis bans_time_left(const struct bans *bans, const struct addr *source, const struct aor *user);

/* Those in force. `cursor` starts at 0. NULL after the last. */
const struct ban *bans_next(const struct bans *bans, size_t *cursor);

/* Those of one source, or of all for NULL. Returns how many were in force. */
size_t bans_lift(struct bans *bans, const struct addr *source);

#endif
