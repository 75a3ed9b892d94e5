/* Adds and removes users. The daemon runs these for the control socket, and `limen user` runs the
 * same ones itself while the daemon is down. */
#ifndef LIMEN_OPS_ACCOUNTS_H
#define LIMEN_OPS_ACCOUNTS_H

#include "auth/users.h"
#include "base/json.h"
#include "location/location.h"

struct accounts {
    struct store *store;
    struct users *users;
    struct location *location;
};

/* `failure` is NULL once the change is on disk. `existed` is whether the user was there before. */
typedef void account_handler(void *owner, const char *failure, bool existed);

/* The requests for the control socket, which carry no password. NULL without memory. */
json_t *accounts_request_add(const struct account *account);
json_t *accounts_request_remove(const struct aor *aor);

/* The account in a request, as it is to be. False if the request is incomplete. */
MUST_CHECK bool accounts_read(const struct accounts *accounts, const json_t *request,
                              struct account *account, bool *existed);

/* Carries out either request. The handler may be called before this returns. */
void accounts_apply(const struct accounts *accounts, const json_t *request,
                    account_handler *handler, void *owner);

#endif
