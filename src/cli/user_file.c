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
    LONGEST_TITLE = 200, /* lines */
    LONGEST_HEADING = 16384,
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
    bool is_western;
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

void progress_show(struct progress *progress, size_t done)
{
    if (progress->total < LONG_FILE || done * 10 / progress->total <= progress->tenths)
        return;
    progress->tenths = done * 10 / progress->total;
    bool stays = isatty(STDERR_FILENO) && done < progress->total;
    fprintf(stderr, "%s: %zu0%%%c", progress->doing, progress->tenths, stays ? '\r' : '\n');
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

/* Whether the next row is the heading. */
static bool read_heading(struct reader *reader, struct csv *csv, bool *is_repeated)
{
    *is_repeated = false;
    if (csv_next_row(csv, reader->row, WIDEST, &reader->width) != CSV_ROW)
        return false;
    for (enum field field = 0; field < FIELD_COUNT; field++)
        reader->columns[field] = NONE;
    for (size_t i = 0; i < reader->width; i++) {
        enum field field = field_named(reader->row[i]);
        *is_repeated |= field < FIELD_COUNT && reader->columns[field] != NONE;
        if (field < FIELD_COUNT)
            reader->columns[field] = i;
    }
    return reader->columns[FIELD_USER] != NONE && reader->columns[FIELD_PASSWORD] != NONE;
}

/* On a copy, since reading unquotes in place. */
static bool begins_with_heading(struct reader *reader, struct csv trial)
{
    bool is_repeated;
    BUF_LOCAL(copy, LONGEST_HEADING);
    buf_put_str(&copy, str_head(str_between(trial.next, trial.end), copy.size));
    trial.next = copy.data;
    trial.end = copy.data + copy.len;
    return read_heading(reader, &trial, &is_repeated);
}

/* Whatever stands above it is a title, and need not be CSV. The heading settles the separator. */
static bool find_heading(struct reader *reader)
{
    struct csv *csv = &reader->csv;
    const char separators[] = {csv->separator, ',', ';', '\t', '|'};
    for (; csv->next < csv->end && csv->next_line <= LONGEST_TITLE; csv->next_line++) {
        for (size_t i = 0; i < sizeof separators; i++) {
            bool is_repeated;
            csv->separator = separators[i];
            if (begins_with_heading(reader, *csv) && read_heading(reader, csv, &is_repeated))
                return !is_repeated || FAIL(reader->error, "two columns have the same heading") ||
                       fail_at_row(reader);
        }
        char *line_end = memchr(csv->next, '\n', (size_t)(csv->end - csv->next));
        csv->next = line_end ? line_end + 1 : csv->end;
    }
    return FAIL(reader->error, "%s has no heading row with the columns user and password",
                reader->path);
}

/* Programs write ="007" to keep a spreadsheet from dropping the zeros. */
static struct str cell(const struct reader *reader, enum field field)
{
    size_t column = reader->columns[field];
    struct str text = column < reader->row_width ? reader->row[column] : STR("");
    return glob_matches(STR("=\"*\""), text) ? str_skip(str_head(text, text.len - 1), 2) : text;
}

/* What is left of a cell that a spreadsheet took for a number or a formula. */
static bool check_intact(struct str text, struct error *error)
{
    static const char *const failures[] = {"#NAME?", "#VALUE!", "#REF!",  "#DIV/0!",
                                           "#N/A",   "#NUM!",   "#ERROR!"};
    if (glob_matches(STR("[0-9][.,][0-9]*E+[0-9][0-9]"), text) ||
        glob_matches(STR("[0-9]E+[0-9][0-9]"), text))
        return FAIL(error,
                    "a spreadsheet has rounded a long number here; format the column as text");
    return str_index(text, failures, COUNT_OF(failures)) == COUNT_OF(failures) ||
           FAIL(error, "a spreadsheet took a cell here for a formula; format the column as text");
}

/* A cell that is no name may hold a password, so it is not repeated. */
static bool read_name(const struct reader *reader, struct aor *aor)
{
    const struct site *site = reader->site;
    struct error *error = reader->error;
    struct str user = cell(reader, FIELD_USER);
    struct str column = cell(reader, FIELD_DOMAIN);
    struct str domain = column.len == 0 && site->domain_count == 1 ? site->domains[0] : column;
    bool adds_domain = !str_contains(user, '@');
    if (user.len == 0)
        return FAIL(error, "this row has no user");
    if (adds_domain && domain.len == 0)
        return FAIL(error, "the site has %s; write the user as alice@example.com",
                    site->domain_count ? "several domains" : "no domain");

    BUF_LOCAL(whole, 4 * AOR_SIZE);
    BUF_PUT(&whole, str_head(user, 2 * AOR_SIZE), adds_domain ? "@" : "",
            str_head(domain, adds_domain ? AOR_SIZE : 0));
    if (!user_parse(buf_str(&whole), aor, error))
        return FAIL(error, "the user is not a name like alice or alice@example.com");
    if (column.len > 0 && !str_equal_nocase(column, aor_domain(aor)))
        return FAIL(error, "this row has two domains, in its user and in its domain");
    return site_domain(site, aor_domain(aor)).ptr ||
           FAIL(error, "the site does not declare domain \"%.*s\"", STR_ARG(aor_domain(aor)));
}

static bool check_width(const struct reader *reader)
{
    struct str first = reader->row[0];
    if (reader->row_width == 1 &&
        (str_contains(first, ',') || str_contains(first, ';') || str_contains(first, '\t')))
        return FAIL(reader->error, "this row has only one cell; separate it as the heading is");
    return reader->row_width <= reader->width ||
           FAIL(reader->error,
                "this row has more cells than the heading; a cell with a separator needs quotes");
}

/* Controls, no-break and zero-width spaces, and accents that are stored apart from their letter. */
static bool has_unseen_character(struct str text)
{
    static const struct str patterns[] = {
        STR_INIT("*[\x01-\x08\x0b-\x1f\x7f]*"), STR_INIT("*\xc2[\x80-\xa0\xad]*"),
        STR_INIT("*\xe2\x80[\x80-\x8f\xa8-\xaf]*"), STR_INIT("*\xef\xbb\xbf*"), STR_INIT("*\xcc*")};
    for (size_t i = 0; i < COUNT_OF(patterns); i++)
        if (glob_matches(patterns[i], text))
            return true;
    return str_contains(text, '\0');
}

/* Read as Windows-1252, a word in Cyrillic or Greek is all accented letters. */
static bool is_of_other_alphabet(struct str text)
{
    return glob_matches(STR("*\xc3?\xc3?\xc3?\xc3*"), text);
}

/* A digest is of bytes, so one that looks right on the screen could still never be typed. */
static bool check_password(const struct reader *reader, const char *name, struct str password)
{
    if (password.len == 0 || str_contains(password, '\n'))
        return FAIL(reader->error, "%s needs a password, on one line", name);
    if (has_unseen_character(password))
        return FAIL(reader->error,
                    "the password of %s has an invisible character, such as a no-break space or a "
                    "separate accent; type it again",
                    name);
    return !reader->is_western || !is_of_other_alphabet(password) ||
           FAIL(reader->error,
                "this row is neither UTF-8 nor Windows-1252; save the file as UTF-8");
}

static bool read_account(struct reader *reader, struct account *account)
{
    struct error *error = reader->error;
    struct str password = cell(reader, FIELD_PASSWORD);
    BUF_LOCAL(stance, 16);
    buf_put_lower(&stance, str_head(cell(reader, FIELD_SIPS), stance.size));
    if (!check_width(reader) || !check_intact(cell(reader, FIELD_USER), error) ||
        !check_intact(password, error) || !read_name(reader, &account->aor))
        return false;

    const char *name = account->aor.text;
    json_int_t earlier = json_integer_value(json_object_get(reader->seen, name));
    if (earlier)
        return FAIL(error, "%s is on line %lld too", name, (long long)earlier);
    if (!check_password(reader, name, password))
        return false;
    if (!stance_parse(buf_str(&stance), &account->stance))
        return FAIL(error, "sips takes required, optional or refused");
    return (json_object_set_new(reader->seen, name, json_integer((json_int_t)reader->csv.line)) ==
                0 &&
            account_set_password(account, password)) ||
           FAIL_NO_MEMORY(error);
}

static bool read_rows(struct reader *reader, struct user_file *file)
{
    struct progress progress = {"reading", reader->lines, 0};
    for (enum csv_result result; (result = csv_next_row(&reader->csv, reader->row, WIDEST,
                                                        &reader->row_width)) != CSV_END;) {
        if (result != CSV_ROW)
            return FAIL(reader->error, result == CSV_BAD_QUOTE ? "a quote is out of place"
                                                               : "this row has too many cells") ||
                   fail_at_row(reader);
        if (!read_account(reader, &file->accounts[file->count++]))
            return fail_at_row(reader);
        progress_show(&progress, reader->csv.line);
    }
    progress_show(&progress, reader->lines);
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
    bool is_western;
    char *text = text_file_read_western(path, &length, &is_western, error);
    *file = (struct user_file){0};
    if (!text)
        return false;

    struct reader reader = {.path = path,
                            .site = site,
                            .csv = csv_open(text, length),
                            .lines = count_lines((struct str){text, length}),
                            .is_western = is_western,
                            .seen = json_object(),
                            .error = error};
    file->accounts = calloc(reader.lines + 1, sizeof *file->accounts);
    bool ok = ((file->accounts && reader.seen) || FAIL_NO_MEMORY(error)) && find_heading(&reader) &&
              read_rows(&reader, file);
    if (ok && is_western) /* one code page cannot be told from another */
        fprintf(stderr, "%s: warning: it is not UTF-8, so it was read as Windows-1252\n", path);
    json_decref(reader.seen);
    OPENSSL_cleanse(text, length);
    free(text);
    return ok;
}
