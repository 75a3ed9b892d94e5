#include "ops/accounts.h"

#include <stdlib.h>

struct job {
    struct accounts accounts;
    struct account account;
    bool existed;
    struct location_update unbinding;
    account_handler *handler;
    void *owner;
};

json_t *accounts_request_add(const struct account *account)
{
    return json_pack("{ssssss?s[sss]}", "command", "user add", "user", account->aor.text, "sips",
                     stance_name(account->stance), "digests", account->secrets[DIGEST_MD5].text,
                     account->secrets[DIGEST_SHA_256].text,
                     account->secrets[DIGEST_SHA_512_256].text);
}

json_t *accounts_request_remove(const struct aor *aor)
{
    return json_pack("{ssss}", "command", "user remove", "user", aor->text);
}

static void finish(struct job *job, const char *failure)
{
    job->handler(job->owner, failure, job->existed);
    free(job);
}

static void submit(struct job *job, struct change *change, change_handler *on_done)
{
    if (!store_submit(job->accounts.store, change, on_done, job))
        finish(job, "the database has too much waiting");
}

static void on_added(void *owner, const char *failure)
{
    struct job *job = owner;
    if (!failure && !users_put(job->accounts.users, &job->account))
        failure = "out of memory; the user is stored, and counts from the next start";
    finish(job, failure);
}

static bool unbind_all(struct location_update *update, struct list *bindings)
{
    (void)update;
    bindings_clear(bindings);
    return true;
}

static void on_unbound(struct location_update *update, enum update_outcome outcome,
                       const struct list *bindings)
{
    (void)bindings;
    finish(CONTAINER_OF(update, struct job, unbinding),
           outcome == UPDATE_FAILED
               ? "the user is removed, but their bindings stay until they expire"
               : NULL);
}

/* A user who is gone must not go on taking calls. */
static void on_removed(void *owner, const char *failure)
{
    struct job *job = owner;
    if (failure || !users_put(job->accounts.users, &job->account)) {
        finish(job, failure ? failure : "out of memory");
        return;
    }
    job->unbinding = (struct location_update){.edit = unbind_all, .done = on_unbound};
    location_update(job->accounts.location, &job->account.aor, &job->unbinding);
}

static bool copy_string(const json_t *value, char *array, size_t size)
{
    return json_string_length(value) > 0 &&
           str_copy(str_from(json_string_value(value)), array, size);
}

static bool read_digests(const json_t *digests, struct account *account)
{
    for (size_t i = 0; i < DIGEST_ALGORITHM_COUNT; i++)
        if (!copy_string(json_array_get(digests, i), account->secrets[i].text,
                         sizeof(struct digest_hash)))
            return false;
    return true;
}

static bool adds_user(const json_t *request)
{
    return str_equal(json_member(request, "command"), STR("user add"));
}

bool accounts_read(const struct accounts *accounts, const json_t *request, struct account *account,
                   bool *existed)
{
    if (!copy_string(json_object_get(request, "user"), account->aor.text, AOR_SIZE) ||
        !stance_parse(json_member(request, "sips"), &account->stance) ||
        (adds_user(request) && !read_digests(json_object_get(request, "digests"), account)))
        return false;

    const struct user *earlier = users_find(accounts->users, &account->aor);
    *existed = earlier != NULL;
    if (earlier && account->stance == STANCE_UNSTATED) /* a new password must not weaken them */
        account->stance = earlier->stance;
    struct runtime *runtime = accounts->location->runtime;
    runtime_witness_serial(runtime, users_changed(accounts->users, &account->aor));
    account->changed = runtime_serial(runtime);
    account->is_removed = !adds_user(request);
    return true;
}

void accounts_apply(const struct accounts *accounts, const json_t *request,
                    account_handler *handler, void *owner)
{
    struct job *job = malloc(sizeof *job);
    if (!job) {
        handler(owner, "out of memory", false);
        return;
    }
    *job = (struct job){.accounts = *accounts, .handler = handler, .owner = owner};

    struct account *account = &job->account;
    if (!accounts_read(accounts, request, account, &job->existed)) {
        finish(job, "the request lacks its user or digests");
        return;
    }
    if (adds_user(request))
        submit(job, users_change_put(account), on_added);
    else if (job->existed)
        submit(job, users_change_put(account), on_removed);
    else
        finish(job, NULL);
}
