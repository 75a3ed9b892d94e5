#include "auth/users.h"

#include <stdlib.h>

struct user {
    struct table_node node;
    struct account account;
};

bool account_set_password(struct account *account, struct str password)
{
    struct str realm = aor_str(&account->aor);
    struct str name = str_cut(&realm, '@');
    struct digester *digester = digester_new();
    bool ok = digester != NULL;
    for (enum digest_algorithm algorithm = 0; ok && algorithm < DIGEST_ALGORITHM_COUNT; algorithm++)
        ok = digester_secret(digester, algorithm, name, realm, password,
                             &account->secrets[algorithm]);
    digester_free(digester);
    return ok;
}

bool users_init(struct users *users, struct hasher *hasher)
{
    users->hasher = hasher;
    return table_init(&users->by_aor);
}

static void free_user(struct table_node *node)
{
    free(CONTAINER_OF(node, struct user, node));
}

void users_destroy(struct users *users)
{
    table_destroy(&users->by_aor, free_user);
}

static struct user *find(const struct users *users, const struct aor *aor)
{
    uint64_t key = HASH(users->hasher, aor_str(aor));
    TABLE_EACH_WITH_KEY (node, &users->by_aor, key) {
        struct user *user = CONTAINER_OF(node, struct user, node);
        if (aor_equal(&user->account.aor, aor))
            return user;
    }
    return NULL;
}

const struct account *users_find(const struct users *users, const struct aor *aor)
{
    struct user *user = find(users, aor);
    return user ? &user->account : NULL;
}

bool users_put(struct users *users, const struct account *account)
{
    struct user *user = find(users, &account->aor);
    if (!user) {
        user = malloc(sizeof *user);
        if (!user)
            return false;
        table_add(&users->by_aor, &user->node, HASH(users->hasher, aor_str(&account->aor)));
    }
    user->account = *account;
    return true;
}

void users_remove(struct users *users, const struct aor *aor)
{
    struct user *user = find(users, aor);
    if (user)
        table_remove(&users->by_aor, &user->node);
    free(user);
}

static bool load_row(void *owner, const struct sql_value columns[], struct error *error)
{
    struct account account;
    bool fits = str_copy(columns[0].text, account.aor.text, sizeof account.aor.text);
    for (size_t i = 0; i < DIGEST_ALGORITHM_COUNT; i++)
        fits &= str_copy(columns[1 + i].text, account.secrets[i].text, sizeof(struct digest_hash));
    if (!fits || !stance_parse(columns[1 + DIGEST_ALGORITHM_COUNT].text, &account.stance))
        return FAIL(error, "the secrets file has a damaged row for %.*s", STR_ARG(columns[0].text));
    return users_put(owner, &account) || FAIL_NO_MEMORY(error);
}

bool users_load(struct users *users, struct database *secrets, struct error *error)
{
    return database_query(secrets,
                          SQL_PLAIN("SELECT aor, md5, sha_256, sha_512_256, sips FROM user"),
                          load_row, users, error);
}

bool users_list(struct database *secrets, row_handler *on_row, void *owner, struct error *error)
{
    return database_query(secrets, SQL_PLAIN("SELECT aor, sips FROM user ORDER BY aor"), on_row,
                          owner, error);
}

void users_add_to_change(struct change *change, const struct account *account)
{
    change_add(
        change,
        SQL("REPLACE INTO user (aor, md5, sha_256, sha_512_256, sips) VALUES (?, ?, ?, ?, ?)",
            SQL_STRING(account->aor.text), SQL_STRING(account->secrets[DIGEST_MD5].text),
            SQL_STRING(account->secrets[DIGEST_SHA_256].text),
            SQL_STRING(account->secrets[DIGEST_SHA_512_256].text),
            SQL_STRING(stance_name(account->stance))));
}

struct change *users_change_put(const struct account *account)
{
    struct change *change = change_new(DATABASE_SECRETS);
    users_add_to_change(change, account);
    return change;
}

struct change *users_change_remove(const struct aor *aor)
{
    struct change *change = change_new(DATABASE_SECRETS);
    change_add(change, SQL("DELETE FROM user WHERE aor = ?", SQL_STRING(aor->text)));
    return change;
}
