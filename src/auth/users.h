/* The users and their password digests: in memory, and their rows in the secrets file. */
#ifndef LIMEN_AUTH_USERS_H
#define LIMEN_AUTH_USERS_H

#include "auth/digester.h"
#include "base/hash.h"
#include "base/table.h"
#include "sip/aor.h"
#include "sips/dialect.h"
#include "store/change.h"

struct account {
    struct aor aor;
    enum stance stance;
    struct digest_hash secrets[DIGEST_ALGORITHM_COUNT];
};

/* An account as memory holds it, in less than half the space. */
struct user {
    struct table_node node;
    enum stance stance;
    unsigned char secrets[DIGEST_ALGORITHM_COUNT][32];
    char aor[];
};

struct users {
    struct hasher *hasher; /* its own, so that another thread can load it */
    struct table by_aor;
};

/* Fills in the secrets for the account's address, whose domain is the realm. */
MUST_CHECK bool account_set_password(struct account *account, struct str password);

MUST_CHECK bool users_init(struct users *users);
void users_destroy(struct users *users);

MUST_CHECK bool users_load(struct users *users, struct database *secrets, struct error *error);

/* NULL if there is none. */
const struct user *users_find(const struct users *users, const struct aor *aor);

/* Nobody's, if `user` is NULL. */
struct digest_hash user_secret(const struct user *user, enum digest_algorithm algorithm);

/* These change memory alone. `users_put` adds or replaces. */
MUST_CHECK bool users_put(struct users *users, const struct account *account);
void users_remove(struct users *users, const struct aor *aor);

/* And these the file alone, once submitted. */
struct change *users_change_put(const struct account *account);
void users_add_to_change(struct change *change, const struct account *account);
struct change *users_change_remove(const struct aor *aor);

/* Passes each address, in order, and its stance as a second column. */
MUST_CHECK bool users_list(struct database *secrets, row_handler *on_row, void *owner,
                           struct error *error);

#endif
