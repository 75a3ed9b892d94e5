#include <errno.h>
#include <openssl/crypto.h>
#include <stdio.h>
#include <unistd.h>

#include "cli/command.h"
#include "ops/access.h"
#include "ops/accounts.h"
#include "ops/privileges.h"

enum {
    PASSWORD_SIZE = 1024
};

/* The name is also the digest user name, which phones do not escape. */
static bool parse_user(const char *text, struct aor *aor, struct error *error)
{
    struct sip_uri uri;
    BUF_LOCAL(whole, 2 * AOR_SIZE);
    bool has_scheme = strncmp(text, "sip:", 4) == 0 || strncmp(text, "sips:", 5) == 0;
    BUF_PUT(&whole, has_scheme ? "" : "sip:", text);
    if (whole.overflowed || !sip_uri_parse(buf_str(&whole), &uri) || !uri.user.ptr ||
        str_contains(uri.user, '%') || uri.password.ptr || uri.port || uri.params.ptr ||
        uri.headers.ptr || !aor_make(uri.user, uri.host, aor))
        return FAIL(error,
                    "'%s' is not an address like alice@example.com, of at most %d characters", text,
                    AOR_SIZE - 1);
    return true;
}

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
    struct error *error;
};

static void take_result(void *owner, const char *failure, bool existed)
{
    struct result *result = owner;
    result->ok = !failure || FAIL(result->error, "%s", failure);
    result->existed = existed;
}

static void apply_here(struct store *store, const json_t *request, struct result *result)
{
    struct users users = {0};
    struct location location = {0};
    struct runtime *runtime = runtime_new(NULL);
    if (!runtime || !users_init(&users, runtime->hasher) ||
        !location_init(&location, runtime, store))
        take_result(result, "out of memory", false);
    else if (users_load(&users, store_database(store, DATABASE_SECRETS), result->error))
        accounts_apply(&(struct accounts){store, &users, &location}, request, take_result, result);
    store_settle(store);
    location_destroy(&location);
    users_destroy(&users);
    runtime_free(runtime);
}

/* Takes over the request. */
static bool apply(const struct site *site, json_t *request, bool *existed, struct error *error)
{
    /* Files that root made would be closed to the daemon. */
    struct access access = {.daemon = -1};
    struct result result = {.error = error};
    if ((geteuid() != 0 || privileges_drop(site, error)) &&
        access_open(&access, site->database, NULL, error) && access.store) {
        apply_here(access.store, request, &result);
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

static enum exit_status add(const struct invocation *invocation)
{
    if (!option_is_set(invocation, "password-stdin"))
        return command_misused(invocation,
                               "give the password on standard input, with --password-stdin");

    struct error error;
    struct account account;
    if (!parse_user(invocation->operands[0], &account.aor, &error))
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
    if (!parse_user(invocation->operands[0], &aor, &error))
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

const struct command command_user_list = {
    .name = "user list",
    .operands = "",
    .summary = "List the users",
    .options = {OPTION_JSON},
    .run = list,
};
