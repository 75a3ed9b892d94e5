#include "auth/users.h"

#include <stdlib.h>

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

bool users_init(struct users *users)
{
    users->hasher = hasher_new();
    return users->hasher && table_init(&users->by_aor);
}

static void free_user(struct table_node *node)
{
    free(CONTAINER_OF(node, struct user, node));
}

void users_destroy(struct users *users)
{
    table_destroy(&users->by_aor, free_user);
    hasher_free(users->hasher);
}

static struct user *find(const struct users *users, const struct aor *aor)
{
    uint64_t key = HASH(users->hasher, aor_str(aor));
    TABLE_EACH_WITH_KEY (node, &users->by_aor, key) {
        struct user *user = CONTAINER_OF(node, struct user, node);
        if (strcmp(user->aor, aor->text) == 0)
            return user;
    }
    return NULL;
}

const struct user *users_find(const struct users *users, const struct aor *aor)
{
    const struct user *user = find(users, aor);
    return user && !user->is_removed ? user : NULL;
}

uint64_t users_changed(const struct users *users, const struct aor *aor)
{
    const struct user *user = find(users, aor);
    return user ? user->changed : 0;
}

static size_t secret_size(enum digest_algorithm algorithm)
{
    return algorithm == DIGEST_MD5 ? 16 : 32;
}

struct digest_hash user_secret(const struct user *user, enum digest_algorithm algorithm)
{
    static const struct user nobody;
    struct digest_hash hash;
    struct buf out = buf_over(hash.text, sizeof hash.text);
    buf_put_hex(&out, (user ? user : &nobody)->secrets[algorithm], secret_size(algorithm));
    buf_text(&out);
    return hash;
}

void user_to_account(const struct user *user, struct account *account)
{
    *account = (struct account){
        .stance = user->stance, .changed = user->changed, .is_removed = user->is_removed};
    memcpy(account->aor.text, user->aor, strlen(user->aor));
    for (enum digest_algorithm algorithm = 0; algorithm < DIGEST_ALGORITHM_COUNT; algorithm++)
        account->secrets[algorithm] = user_secret(user, algorithm);
}

static bool set_secret(struct user *user, enum digest_algorithm algorithm, struct str hex)
{
    if (hex.len != 2 * secret_size(algorithm))
        return false;
    for (size_t i = 0; i < secret_size(algorithm); i++) {
        int high = ascii_hex_value(hex.ptr[2 * i]), low = ascii_hex_value(hex.ptr[2 * i + 1]);
        if (high < 0 || low < 0)
            return false;
        user->secrets[algorithm][i] = (unsigned char)(high * 16 + low);
    }
    return true;
}

/* Of one that is not there yet. It starts as removed. */
static struct user *add(struct users *users, struct str aor)
{
    struct user *user = calloc(1, sizeof *user + aor.len + 1);
    if (!user)
        return NULL;
    user->is_removed = true;
    memcpy(user->aor, aor.ptr, aor.len);
    table_add(&users->by_aor, &user->node, HASH(users->hasher, aor));
    return user;
}

static void set_removed(struct users *users, struct user *user, bool is_removed)
{
    users->count += user->is_removed;
    users->count -= is_removed;
    user->is_removed = is_removed;
}

bool users_put_copy(struct users *users, const struct account *account)
{
    struct user draft = {0};
    for (enum digest_algorithm algorithm = 0;
         !account->is_removed && algorithm < DIGEST_ALGORITHM_COUNT; algorithm++) {
        const char *hex = account->secrets[algorithm].text;
        if (!set_secret(&draft, algorithm, (struct str){hex, strlen(hex)}))
            return false;
    }
    struct user *user = find(users, &account->aor);
    if (!user && !(user = add(users, aor_str(&account->aor))))
        return false;
    if (user->changed > account->changed)
        return true;
    user->changed = account->changed;
    user->stance = account->stance;
    set_removed(users, user, account->is_removed);
    memcpy(user->secrets, draft.secrets, sizeof draft.secrets);
    return true;
}

bool users_put(struct users *users, const struct account *account)
{
    if (!users_put_copy(users, account))
        return false;
    if (users->on_change)
        users->on_change(users->owner, account);
    return true;
}

/* clang-format off */
enum column { AOR, SIPS, CHANGED, FIRST_DIGEST };
/* clang-format on */

static bool fill(struct users *users, struct user *user, const struct sql_value row[])
{
    user->changed = (uint64_t)row[CHANGED].number;
    set_removed(users, user, !row[FIRST_DIGEST].text.ptr);
    for (enum digest_algorithm algorithm = 0;
         !user->is_removed && algorithm < DIGEST_ALGORITHM_COUNT; algorithm++)
        if (!set_secret(user, algorithm, row[FIRST_DIGEST + algorithm].text))
            return false;
    return stance_parse(row[SIPS].text, &user->stance);
}

static bool load_row(void *owner, const struct sql_value row[], struct error *error)
{
    struct str aor = row[AOR].text;
    bool is_whole = aor.len > 0 && aor.len < AOR_SIZE;
    struct user *user = is_whole ? add(owner, aor) : NULL;
    if (is_whole && !user)
        return FAIL_NO_MEMORY(error);
    return (is_whole && fill(owner, user, row)) ||
           FAIL(error, "the secrets file has a damaged row for %.*s", STR_ARG(aor));
}

bool users_load(struct users *users, struct database *secrets, struct error *error)
{
    table_reserve(&users->by_aor, database_count(secrets, "SELECT count(*) FROM user"));
    return database_query(
        secrets, SQL_PLAIN("SELECT aor, sips, changed, md5, sha_256, sha_512_256 FROM user"),
        load_row, users, error);
}

bool users_list(struct database *secrets, row_handler *on_row, void *owner, struct error *error)
{
    return database_query(secrets,
                          SQL_PLAIN("SELECT aor, sips FROM user WHERE md5 NOT NULL ORDER BY aor"),
                          on_row, owner, error);
}

static struct sql_value digest_value(const struct account *account, enum digest_algorithm algorithm)
{
    return account->is_removed ? SQL_NULL : SQL_STRING(account->secrets[algorithm].text);
}

void users_add_to_change(struct change *change, const struct account *account)
{
    change_add(change, SQL("REPLACE INTO user (aor, changed, sips, md5, sha_256, sha_512_256)"
                           " SELECT ?1, ?2, ?3, ?4, ?5, ?6"
                           " WHERE NOT EXISTS (SELECT 1 FROM user WHERE aor = ?1 AND changed > ?2)",
                           SQL_STRING(account->aor.text), SQL_NUMBER((int64_t)account->changed),
                           SQL_STRING(stance_name(account->stance)),
                           digest_value(account, DIGEST_MD5), digest_value(account, DIGEST_SHA_256),
                           digest_value(account, DIGEST_SHA_512_256)));
}

struct change *users_change_put(const struct account *account)
{
    struct change *change = change_new(DATABASE_SECRETS);
    users_add_to_change(change, account);
    return change;
}
