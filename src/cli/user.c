#include <errno.h>
#include <openssl/crypto.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "cli/command.h"
#include "cli/user_file.h"
#include "ops/access.h"
#include "ops/accounts.h"
#include "ops/import.h"
#include "ops/privileges.h"

enum {
    PASSWORD_SIZE = 1024
};

static bool check_domain(const struct site *site, const char *site_file, const struct aor *aor,
                         struct error *error)
{
    struct str domain = aor_domain(aor);
    return site_domain(site, domain).ptr ||
           FAIL(error, "%s does not declare domain \"%.*s\"", site_file, STR_ARG(domain));
}

static bool read_password(struct account *account, struct error *error)
{
    char line[PASSWORD_SIZE] = "";
    struct str rest = str_from(fgets(line, sizeof line, stdin));
    struct str password = sip_line_next(&rest);
    if (str_starts_with(password, STR("\xef\xbb\xbf"))) /* a byte-order mark */
        password = str_skip(password, 3);

    bool ok = (password.len > 0 || FAIL(error, "the password on standard input is empty")) &&
              (strlen(line) < sizeof line - 1 || FAIL(error, "the password is too long")) &&
              (account_set_password(account, password) || FAIL(error, "OpenSSL lacks a digest"));
    OPENSSL_cleanse(line, sizeof line);
    return ok;
}

struct result {
    bool ok;
    bool existed;
    size_t changed;
    struct error *error;
};

static void take_result(void *owner, const char *failure, bool existed)
{
    struct result *result = owner;
    result->ok = !failure || FAIL(result->error, "%s", failure);
    result->existed = existed;
}

/* What a command changes when there is no daemon to do it. */
struct stand_in {
    struct runtime *runtime;
    struct users users;
    struct location location;
    struct accounts accounts;
};

static bool stand_in_open(struct stand_in *own, struct store *store, struct error *error)
{
    *own = (struct stand_in){.runtime = runtime_new(NULL),
                             .accounts = {store, &own->users, &own->location}};
    return ((own->runtime && users_init(&own->users) &&
             location_init(&own->location, own->runtime, store)) ||
            FAIL_NO_MEMORY(error)) &&
           users_load(&own->users, store_database(store, DATABASE_SECRETS), error);
}

static void stand_in_close(struct stand_in *own)
{
    store_settle(own->accounts.store);
    location_destroy(&own->location);
    users_destroy(&own->users);
    runtime_free(own->runtime);
}

/* Files that root made would be closed to the daemon. */
static bool open_access(struct access *access, const struct site *site, struct error *error)
{
    *access = (struct access){.daemon = -1};
    return (geteuid() != 0 || privileges_drop(site, error)) &&
           access_open(access, site->database, NULL, error);
}

/* Takes over the request. */
static bool apply(const struct site *site, json_t *request, bool *existed, struct error *error)
{
    struct access access;
    struct stand_in own;
    struct result result = {.error = error};
    if (open_access(&access, site, error) && access.store) {
        if (stand_in_open(&own, access.store, error))
            accounts_apply(&own.accounts, request, take_result, &result);
        stand_in_close(&own);
    } else if (access.daemon >= 0) {
        json_t *answer = access_ask(access.daemon, json_incref(request), error);
        result.ok = answer != NULL;
        result.existed = json_is_true(json_object_get(answer, "existed"));
        json_decref(answer);
    }
    access_close(&access);
    json_decref(request);
    *existed = result.existed;
    return result.ok;
}

static void take_import_result(void *owner, const char *failure, size_t changed)
{
    struct result *result = owner;
    take_result(result, failure, false);
    result->changed = changed;
}

/* `own` is NULL if the daemon is to take them. */
static void ship(const struct site *site, const struct user_file *file, struct stand_in *own,
                 struct result *result)
{
    struct import import = {0};
    struct progress progress = {"storing", file->count, 0};
    result->ok = true;
    for (size_t first = 0; result->ok && first < file->count; first += IMPORT_BATCH) {
        json_t *request = import_request((uint64_t)getpid(), file->accounts, first, file->count);
        json_t *answer =
            own ? NULL : access_ask_daemon(site->database, json_incref(request), result->error);
        if (own) {
            import_take(&import, &own->accounts, request, take_import_result, result);
        } else {
            result->ok = answer != NULL;
            result->changed = (size_t)json_integer_value(json_object_get(answer, "changed"));
        }
        json_decref(answer);
        json_decref(request);
        if (result->ok)
            progress_show(&progress,
                          first + IMPORT_BATCH < file->count ? first + IMPORT_BATCH : file->count);
    }
    import_clear(&import);
}

static enum exit_status import(const struct invocation *invocation)
{
    struct error error;
    struct stand_in own;
    struct user_file file = {0};
    struct access access = {.daemon = -1};
    struct result result = {.error = &error};
    struct config *config = config_load(invocation->site_file, CONFIG_WITHOUT_KEYS, &error);
    if (config && user_file_read(&file, invocation->operands[0], config->site, &error) &&
        open_access(&access, config->site, &error)) {
        if (!access.store || stand_in_open(&own, access.store, &error))
            ship(config->site, &file, access.store ? &own : NULL, &result);
        if (access.store)
            stand_in_close(&own);
    }
    access_close(&access);
    free(file.accounts);
    config_free(config);
    if (!result.ok)
        return command_fail(&error);

    json_int_t added = (json_int_t)(file.count - result.changed);
    if (option_is_set(invocation, "json"))
        return command_print_json(
            json_pack("{sIsI}", "added", added, "changed", (json_int_t)result.changed));
    printf("imported %zu user%s: %lld added, %zu changed\n", file.count, file.count == 1 ? "" : "s",
           (long long)added, result.changed);
    return EXIT_OK;
}

static enum exit_status add(const struct invocation *invocation)
{
    if (!option_is_set(invocation, "password-stdin"))
        return command_misused(invocation,
                               "give the password on standard input, with --password-stdin");

    struct error error;
    struct account account = {0};
    if (!user_parse(str_from(invocation->operands[0]), &account.aor, &error))
        return command_misused(invocation, "%s", error.text);

    if (!stance_parse(str_from(option_value(invocation, "sips", NULL)), &account.stance))
        return command_misused(invocation, "--sips takes required, optional or refused");

    bool existed;
    struct config *config = config_load(invocation->site_file, CONFIG_WITHOUT_KEYS, &error);
    bool ok = config && check_domain(config->site, invocation->site_file, &account.aor, &error) &&
              read_password(&account, &error) &&
              apply(config->site, accounts_request_add(&account), &existed, &error);
    config_free(config);
    if (!ok)
        return command_fail(&error);
    printf("%s %s\n", existed ? "changed the password of" : "added", account.aor.text);
    return EXIT_OK;
}

static enum exit_status remove_user(const struct invocation *invocation)
{
    struct error error;
    struct aor aor;
    if (!user_parse(str_from(invocation->operands[0]), &aor, &error))
        return command_misused(invocation, "%s", error.text);

    bool existed;
    struct config *config = config_load(invocation->site_file, CONFIG_WITHOUT_KEYS, &error);
    bool ok = config && apply(config->site, accounts_request_remove(&aor), &existed, &error) &&
              (existed || FAIL(&error, "there is no user %s", aor.text));
    config_free(config);
    if (!ok)
        return command_fail(&error);
    printf("removed %s\n", aor.text);
    return EXIT_OK;
}

static bool list_row(void *rows, const struct sql_value columns[], struct error *error)
{
    if (!rows) {
        printf("%.*s\n", STR_ARG(columns[0].text));
        return true;
    }
    return json_array_append_new(rows, json_pack("{soso}", "aor", json_text(columns[0].text),
                                                 "sips", json_text(columns[1].text))) == 0 ||
           FAIL_NO_MEMORY(error);
}

/* Reading needs no writer, so it does not matter whether the daemon runs. */
static bool list_rows(const struct site *site, json_t *rows, struct error *error)
{
    struct path path;
    if (!database_path(site->database, DATABASE_SECRETS, &path, error))
        return false;
    if (access(path.text, F_OK) != 0 && errno == ENOENT)
        return true;

    struct database *secrets =
        database_open(site->database, DATABASE_SECRETS, DATABASE_READ, error);
    bool ok = secrets && users_list(secrets, list_row, rows, error);
    database_close(secrets);
    return ok;
}

static enum exit_status list(const struct invocation *invocation)
{
    struct error error;
    bool as_json = option_is_set(invocation, "json");
    json_t *rows = as_json ? json_array() : NULL;
    struct config *config = config_load(invocation->site_file, CONFIG_WITHOUT_KEYS, &error);
    bool ok = config && (rows || !as_json || FAIL_NO_MEMORY(&error)) &&
              list_rows(config->site, rows, &error);
    config_free(config);
    if (ok)
        return as_json ? command_print_json(rows) : EXIT_OK;
    json_decref(rows);
    return command_fail(&error);
}

const struct command command_user_add = {
    .name = "user add",
    .operands = "USER@DOMAIN",
    .fewest_operands = 1,
    .most_operands = 1,
    .summary = "Add a user, or change their password",
    .options = {{"password-stdin", NULL, "read the password from the first line of standard input"},
                {"sips", "STANCE",
                 "required, optional or refused; by default as before, or as their zone"}},
    .run = add,
};

const struct command command_user_remove = {
    .name = "user remove",
    .operands = "USER@DOMAIN",
    .fewest_operands = 1,
    .most_operands = 1,
    .summary = "Remove a user and their bindings",
    .run = remove_user,
};

const struct command command_user_import = {
    .name = "user import",
    .operands = "FILE",
    .fewest_operands = 1,
    .most_operands = 1,
    .summary = "Add the users of a CSV file with user and password columns: all, or none",
    .options = {OPTION_JSON},
    .run = import,
};

const struct command command_user_list = {
    .name = "user list",
    .operands = "",
    .summary = "List the users",
    .options = {OPTION_JSON},
    .run = list,
};
