/* Proving a user by digest, with bans for those who keep failing. */
#ifndef LIMEN_BORDER_LOGIN_H
#define LIMEN_BORDER_LOGIN_H

#include "border/border.h"

/* False if it has answered the request, with a challenge or a refusal. */
bool login_prove(struct border *border, const struct arrival *arrival, struct str realm,
                 struct aor *user);

#endif
