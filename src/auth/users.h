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
    uint64_t changed; /* a serial number; it replaces no account that has a higher one */
    bool is_removed;
};

/* An account as memory holds it, in less than half the space. */
struct user {
    struct table_node node;
    uint64_t changed;
    enum stance stance;
    bool is_removed;
    unsigned char secrets[DIGEST_ALGORITHM_COUNT][32];
    char aor[];
};

struct users {
    struct hasher *hasher; /* its own, so that another thread can load it */
    struct table by_aor;   /* with those who have been removed */
    size_t count;          /* without them */

    /* Is told of each users_put(); may be NULL. */
    void (*on_change)(void *owner, const struct account *account);
    void *owner;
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

/* Of their latest change, even if that removed them; or 0. */
uint64_t users_changed(const struct users *users, const struct aor *aor);

void user_to_account(const struct user *user, struct account *account);

/* These add, replace or remove in memory alone. The second is for another node's change. */
MUST_CHECK bool users_put(struct users *users, const struct account *account);
MUST_CHECK bool users_put_copy(struct users *users, const struct account *account);

/* And these the file alone, once submitted. */
struct change *users_change_put(const struct account *account);
void users_add_to_change(struct change *change, const struct account *account);

/* Passes each address, in order, and its stance as a second column. */
MUST_CHECK bool users_list(struct database *secrets, row_handler *on_row, void *owner,
                           struct error *error);

#endif
