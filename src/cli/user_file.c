#include "cli/user_file.h"

#include <openssl/crypto.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/csv.h"
#include "base/glob.h"
#include "base/json.h"
#include "base/text_file.h"
#include "sip/uri.h"

enum {
    WIDEST = 256,
    LONG_FILE = 5000,
    STEPS = 10,
    NONE = WIDEST
};

enum field {
    FIELD_USER,
    FIELD_PASSWORD,
    FIELD_DOMAIN,
    FIELD_SIPS,
    FIELD_COUNT
};

struct reader {
    const char *path;
    const struct site *site;
    struct csv csv;
    size_t columns[FIELD_COUNT];
    size_t width;
    struct str row[WIDEST];
    size_t row_width;
    size_t lines;
    json_t *seen; /* the line of each user so far */
    struct error *error;
};

/* The name is also the digest user name, which phones do not escape. */
bool user_parse(struct str text, struct aor *aor, struct error *error)
{
    struct sip_uri uri;
    BUF_LOCAL(whole, 2 * AOR_SIZE);
    bool has_scheme = str_starts_with(text, STR("sip:")) || str_starts_with(text, STR("sips:"));
    BUF_PUT(&whole, has_scheme ? "" : "sip:", text);
    if (whole.overflowed || !sip_uri_parse(buf_str(&whole), &uri) || !uri.user.ptr ||
        str_contains(uri.user, '%') || uri.password.ptr || uri.port || uri.params.ptr ||
        uri.headers.ptr || !aor_make(uri.user, uri.host, aor))
        return FAIL(error,
                    "'%.*s' is not an address like alice@example.com, of at most %d characters",
                    STR_ARG(text), AOR_SIZE - 1);
    return true;
}

void user_file_show_progress(const char *doing, size_t done, size_t total)
{
    if (total < LONG_FILE || done == 0 || done * STEPS / total == (done - 1) * STEPS / total)
        return;
    bool stays = isatty(STDERR_FILENO) && done < total;
    fprintf(stderr, "%s: %zu of %zu%c", doing, done, total, stays ? '\r' : '\n');
}

static enum field field_named(struct str heading)
{
    static const char *const names[] = {"user", "password", "domain",
                                        "sips", "username", "user name"};
    BUF_LOCAL(lower, 32);
    buf_put_lower(&lower, heading);
    size_t index = str_index(buf_str(&lower), names, COUNT_OF(names));
    return index < FIELD_COUNT       ? (enum field)index
           : index < COUNT_OF(names) ? FIELD_USER
                                     : FIELD_COUNT;
}

static bool fail_at_row(const struct reader *reader)
{
    BUF_LOCAL(place, 512);
    BUF_PUT(&place, str_head(str_from(reader->path), 400), ":", reader->csv.line);
    error_prefix(reader->error, buf_text(&place));
    return false;
}

/* Whatever stands above it is a title. */
static bool find_heading(struct reader *reader)
{
    while (csv_next_row(&reader->csv, reader->row, WIDEST, &reader->width) == CSV_ROW) {
        bool is_repeated = false;
        for (enum field field = 0; field < FIELD_COUNT; field++)
            reader->columns[field] = NONE;
        for (size_t i = 0; i < reader->width; i++) {
            enum field field = field_named(reader->row[i]);
            is_repeated |= field < FIELD_COUNT && reader->columns[field] != NONE;
            if (field < FIELD_COUNT)
                reader->columns[field] = i;
        }
        if (reader->columns[FIELD_USER] != NONE && reader->columns[FIELD_PASSWORD] != NONE)
            return !is_repeated || FAIL(reader->error, "two columns have the same heading") ||
                   fail_at_row(reader);
    }
    return FAIL(reader->error, "%s has no heading row with the columns user and password",
                reader->path);
}

static struct str cell(const struct reader *reader, enum field field)
{
    return reader->columns[field] < reader->row_width ? reader->row[reader->columns[field]]
                                                      : STR("");
}

static bool was_rounded(struct str text)
{
    return glob_matches(STR("[0-9][.,][0-9]*E+[0-9][0-9]"), text);
}

static bool read_name(const struct reader *reader, struct aor *aor)
{
    const struct site *site = reader->site;
    struct str user = cell(reader, FIELD_USER);
    struct str domain = cell(reader, FIELD_DOMAIN);
    if (user.len == 0)
        return FAIL(reader->error, "this row has no user");
    if (domain.len == 0 && site->domain_count == 1)
        domain = site->domains[0];

    BUF_LOCAL(whole, 4 * AOR_SIZE);
    bool adds_domain = !str_contains(user, '@') && domain.len > 0;
    BUF_PUT(&whole, str_head(user, 2 * AOR_SIZE), adds_domain ? "@" : "",
            str_head(domain, adds_domain ? AOR_SIZE : 0));
    return user_parse(buf_str(&whole), aor, reader->error) &&
           (site_domain(site, aor_domain(aor)).ptr ||
            FAIL(reader->error, "the site does not declare domain \"%.*s\"",
                 STR_ARG(aor_domain(aor))));
}

static bool read_account(struct reader *reader, struct account *account)
{
    struct error *error = reader->error;
    struct str password = cell(reader, FIELD_PASSWORD);
    BUF_LOCAL(stance, 16);
    buf_put_lower(&stance, str_head(cell(reader, FIELD_SIPS), stance.size));
    if (reader->row_width > reader->width)
        return FAIL(
            error,
            "this row has more cells than the heading; a cell with a separator needs quotes");
    if (was_rounded(cell(reader, FIELD_USER)) || was_rounded(password))
        return FAIL(error,
                    "a spreadsheet has rounded a long number here; format the column as text");
    if (!read_name(reader, &account->aor))
        return false;

    const char *name = account->aor.text;
    json_int_t earlier = json_integer_value(json_object_get(reader->seen, name));
    if (earlier)
        return FAIL(error, "%s is on line %lld too", name, (long long)earlier);
    if (password.len == 0 || str_contains(password, '\n') || str_contains(password, '\0'))
        return FAIL(error, "%s needs a password, on one line", name);
    if (!stance_parse(buf_str(&stance), &account->stance))
        return FAIL(error, "sips takes required, optional or refused");
    return (json_object_set_new(reader->seen, name, json_integer((json_int_t)reader->csv.line)) ==
                0 &&
            account_set_password(account, password)) ||
           FAIL_NO_MEMORY(error);
}

static bool read_rows(struct reader *reader, struct user_file *file)
{
    for (enum csv_result result; (result = csv_next_row(&reader->csv, reader->row, WIDEST,
                                                        &reader->row_width)) != CSV_END;) {
        if (result != CSV_ROW)
            return FAIL(reader->error, result == CSV_BAD_QUOTE ? "a quote is out of place"
                                                               : "this row has too many cells") ||
                   fail_at_row(reader);
        if (!read_account(reader, &file->accounts[file->count++]))
            return fail_at_row(reader);
        user_file_show_progress("lines read", reader->csv.line, reader->lines);
    }
    return file->count > 0 || FAIL(reader->error, "%s has no users", reader->path);
}

static size_t count_lines(struct str text)
{
    size_t count = 0;
    for (; text.len > 0; count++)
        str_cut(&text, '\n');
    return count;
}

bool user_file_read(struct user_file *file, const char *path, const struct site *site,
                    struct error *error)
{
    size_t length;
    char *text = text_file_read_western(path, &length, error);
    *file = (struct user_file){0};
    if (!text)
        return false;

    struct reader reader = {.path = path,
                            .site = site,
                            .csv = csv_open(text, length),
                            .lines = count_lines((struct str){text, length}),
                            .seen = json_object(),
                            .error = error};
    file->accounts = calloc(reader.lines + 1, sizeof *file->accounts);
    bool ok = ((file->accounts && reader.seen) || FAIL_NO_MEMORY(error)) && find_heading(&reader) &&
              read_rows(&reader, file);
    json_decref(reader.seen);
    OPENSSL_cleanse(text, length);
    free(text);
    return ok;
}
