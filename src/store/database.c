#include "store/database.h"

#include <errno.h>
#include <fcntl.h>
#include <sqlite3.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/buf.h"
#include "base/embedded.h"

enum {
    APPLICATION_ID = 0x4c494d4e, /* "LIMN" */
    BUSY_MILLIS = 2000,
    CACHED_STATEMENTS = 32,
    MOST_COLUMNS = 32,
    CHECKPOINT_PAGES = 3500,
    HELD_UP_PAGES = 4000,
    LARGEST_EXAMINED = 256 << 20, /* bytes: about a second's reading */
};

/* synchronous=FULL is what makes a commit outlast a power cut. */
#define WRITER_SETTINGS \
    "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; PRAGMA journal_size_limit=16777216"

static const char *const migration_folders[DATABASE_KIND_COUNT] = {
    [DATABASE_MAIN] = "db/limen/",
    [DATABASE_SECRETS] = "db/secrets/",
};

struct database {
    sqlite3 *sqlite;
    struct path path;
    bool has_long_reader;
    uint64_t writes;
    struct {
        const char *text;
        sqlite3_stmt *statement;
    } cache[CACHED_STATEMENTS];
};

/* SQLite passes on no errno from a commit, but the journal file has kept it. */
static int system_error(const struct database *database)
{
    sqlite3_file *journal = NULL;
    int cause = sqlite3_system_errno(database->sqlite);
    if (!cause &&
        sqlite3_file_control(database->sqlite, NULL, SQLITE_FCNTL_JOURNAL_POINTER,
                             (void *)&journal) == SQLITE_OK &&
        journal && journal->pMethods)
        journal->pMethods->xFileControl(journal, SQLITE_FCNTL_LAST_ERRNO, &cause);
    return cause;
}

static bool fail(const struct database *database, struct error *error)
{
    int code = sqlite3_errcode(database->sqlite);
    int cause = code == SQLITE_IOERR      ? system_error(database)
                : code == SQLITE_CANTOPEN ? sqlite3_system_errno(database->sqlite)
                                          : 0;
    return FAIL(error, "%s: %s", database->path.text,
                cause ? strerror(cause) : sqlite3_errmsg(database->sqlite));
}

static sqlite3_stmt *prepared(struct database *database, const char *text)
{
    size_t slot = 0;
    while (slot < CACHED_STATEMENTS - 1 && database->cache[slot].text &&
           database->cache[slot].text != text)
        slot++;

    sqlite3_stmt **statement = &database->cache[slot].statement;
    if (database->cache[slot].text != text) {
        sqlite3_finalize(*statement);
        bool ok = sqlite3_prepare_v2(database->sqlite, text, -1, statement, NULL) == SQLITE_OK;
        database->cache[slot].text = ok ? text : NULL;
    }
    return *statement;
}

static bool bind_values(sqlite3_stmt *statement, struct sql sql)
{
    int status = SQLITE_OK;
    for (int i = 0; status == SQLITE_OK && i < (int)sql.value_count; i++) {
        const struct sql_value *value = &sql.values[i];
        struct str text = value->text;
        if (value->is_number)
            status = sqlite3_bind_int64(statement, i + 1, value->number);
        else if (value->is_blob)
            status = sqlite3_bind_blob64(statement, i + 1, text.ptr, text.len, SQLITE_STATIC);
        else
            status = sqlite3_bind_text64(statement, i + 1, text.ptr, text.len, SQLITE_STATIC,
                                         SQLITE_UTF8);
    }
    return status == SQLITE_OK;
}

static bool pass_row(sqlite3_stmt *statement, row_handler *on_row, void *owner, struct error *error)
{
    struct sql_value columns[MOST_COLUMNS] = {0};
    for (int i = 0; i < sqlite3_column_count(statement) && i < MOST_COLUMNS; i++) {
        if (sqlite3_column_type(statement, i) == SQLITE_INTEGER) {
            columns[i] = SQL_NUMBER(sqlite3_column_int64(statement, i));
        } else {
            const char *text = (const char *)sqlite3_column_text(statement, i);
            size_t length = text ? (size_t)sqlite3_column_bytes(statement, i) : 0;
            columns[i] = (struct sql_value){.text = {text, length}};
        }
    }
    return on_row(owner, columns, error);
}

bool database_query(struct database *database, struct sql sql, row_handler *on_row, void *owner,
                    struct error *error)
{
    sqlite3_stmt *statement = prepared(database, sql.text);
    if (!statement || !bind_values(statement, sql))
        return fail(database, error);

    int status = SQLITE_DONE;
    bool ok = true;
    while (ok && (status = sqlite3_step(statement)) == SQLITE_ROW)
        ok = !on_row || pass_row(statement, on_row, owner, error);
    ok = ok && (status == SQLITE_DONE || fail(database, error));
    sqlite3_reset(statement);
    return ok;
}

bool database_run(struct database *database, struct sql sql, struct error *error)
{
    return database_query(database, sql, NULL, NULL, error);
}

static bool take_count(void *owner, const struct sql_value columns[], struct error *error)
{
    (void)error;
    *(size_t *)owner = (size_t)columns[0].number;
    return true;
}

size_t database_count(struct database *database, const char *query)
{
    size_t count = 0;
    struct error ignored;
    return database_query(database, SQL_PLAIN(query), take_count, &count, &ignored) ? count : 0;
}

static bool run_script(struct database *database, const char *script, struct error *error)
{
    return sqlite3_exec(database->sqlite, script, NULL, NULL, NULL) == SQLITE_OK ||
           fail(database, error);
}

void database_roll_back(struct database *database)
{
    /* If this fails too, the next BEGIN says so. */
    if (!sqlite3_get_autocommit(database->sqlite))
        sqlite3_exec(database->sqlite, "ROLLBACK", NULL, NULL, NULL);
}

/* The script that leads from `version` to the next, or NULL from the latest. */
static const char *migration_from(enum database_kind kind, int64_t version)
{
    for (const struct embedded_file *file = embedded_files; file->path; file++)
        if (str_starts_with(str_from(file->path), str_from(migration_folders[kind])) &&
            version-- == 0)
            return file->contents.ptr;
    return NULL;
}

static bool migrate(struct database *database, enum database_kind kind, int64_t version,
                    struct error *error)
{
    for (const char *script; (script = migration_from(kind, version)); version++) {
        BUF_LOCAL(stamp, 128);
        BUF_PUT(&stamp, "PRAGMA application_id=", APPLICATION_ID,
                "; PRAGMA user_version=", version + 1, "; COMMIT");
        if (!run_script(database, "BEGIN IMMEDIATE", error) ||
            !run_script(database, script, error) || !run_script(database, buf_text(&stamp), error))
            return false;
    }
    return true;
}

struct stamp {
    int64_t application_id;
    int64_t version;
    int64_t object_count;
};

static bool take_stamp(void *owner, const struct sql_value columns[], struct error *error)
{
    (void)error;
    *(struct stamp *)owner =
        (struct stamp){columns[0].number, columns[1].number, columns[2].number};
    return true;
}

static bool read_version(struct database *database, enum database_kind kind, int64_t *version,
                         struct error *error)
{
    struct stamp stamp = {0};
    if (!database_query(database,
                        SQL_PLAIN("SELECT application_id, user_version,"
                                  " (SELECT count(*) FROM sqlite_schema)"
                                  " FROM pragma_application_id, pragma_user_version"),
                        take_stamp, &stamp, error))
        return false;

    bool is_new = stamp.application_id == 0 && stamp.version == 0 && stamp.object_count == 0;
    if (!is_new && stamp.application_id != APPLICATION_ID)
        return FAIL(error, "%s is not a Limen database", database->path.text);
    if (!is_new && !migration_from(kind, stamp.version - 1))
        return FAIL(error, "%s is from a newer version of Limen (format %lld)", database->path.text,
                    (long long)stamp.version);
    *version = stamp.version;
    return true;
}

/* Before SQLite opens it: its journal files take the same mode, and closing a second descriptor
 * later would drop its locks. */
static bool make_private(const char *path, struct error *error)
{
    int fd = open(path, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    bool ok = (fd >= 0 && fchmod(fd, 0600) == 0) || FAIL(error, "%s: %s", path, strerror(errno));
    if (fd >= 0)
        close(fd);
    return ok;
}

/* As SQLite would by itself, but this sees how far it got. */
static int checkpoint(void *owner, sqlite3 *sqlite, const char *name, int pages)
{
    struct database *database = owner;
    int written = 0;
    database->writes++;
    if (pages >= CHECKPOINT_PAGES)
        sqlite3_wal_checkpoint_v2(sqlite, name, SQLITE_CHECKPOINT_PASSIVE, &pages, &written);
    database->has_long_reader = pages - written >= HELD_UP_PAGES;
    return SQLITE_OK;
}

bool database_has_long_reader(const struct database *database)
{
    return database->has_long_reader;
}

uint64_t database_writes(const struct database *database)
{
    return database->writes;
}

static bool connect_file(struct database *database, enum database_kind kind,
                         enum database_access access, struct error *error)
{
    bool writes = access == DATABASE_WRITE;
    int flags = writes ? SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE : SQLITE_OPEN_READONLY;
    if (writes && kind == DATABASE_SECRETS && !make_private(database->path.text, error))
        return false;
    if (sqlite3_open_v2(database->path.text, &database->sqlite, flags | SQLITE_OPEN_NOMUTEX,
                        NULL) != SQLITE_OK ||
        sqlite3_busy_timeout(database->sqlite, BUSY_MILLIS) != SQLITE_OK)
        return fail(database, error);

    int64_t version;
    if (!read_version(database, kind, &version, error))
        return false;
    if (!writes)
        return true;

    /* Without the journal files, a user who may only read cannot open the database. */
    int keep_journal = kind == DATABASE_MAIN;
    if (sqlite3_file_control(database->sqlite, NULL, SQLITE_FCNTL_PERSIST_WAL, &keep_journal))
        return fail(database, error);
    sqlite3_wal_hook(database->sqlite, checkpoint, database);

    /* Or the keys of a call that has ended would stay in a free page. */
    const char *own = kind == DATABASE_MAIN ? "PRAGMA cache_size=-8192" : "PRAGMA secure_delete=ON";
    return run_script(database, WRITER_SETTINGS, error) && run_script(database, own, error) &&
           migrate(database, kind, version, error);
}

bool database_path(const char *main_path, enum database_kind kind, struct path *path,
                   struct error *error)
{
    return kind == DATABASE_SECRETS ? path_beside(main_path, "limen-secrets.db", path, error)
                                    : path_beside("", main_path, path, error);
}

struct database *database_open(const char *main_path, enum database_kind kind,
                               enum database_access access, struct error *error)
{
    struct database *database = calloc(1, sizeof *database);
    if ((database || FAIL_NO_MEMORY(error)) &&
        database_path(main_path, kind, &database->path, error) &&
        connect_file(database, kind, access, error))
        return database;
    database_close(database);
    return NULL;
}

static bool is_ok(void *owner, const struct sql_value columns[], struct error *error)
{
    const struct database *database = owner;
    return str_equal(columns[0].text, STR("ok")) ||
           FAIL(error, "%s is damaged; restore it from a backup, or move it away",
                database->path.text);
}

/* A larger one would hold up the start, and its bindings are all read before anything is written.
 */
bool database_examine(const char *main_path, enum database_kind kind, struct error *error)
{
    struct path path;
    struct stat file;
    if (!database_path(main_path, kind, &path, error))
        return false;
    if (stat(path.text, &file) != 0 || file.st_size == 0)
        return true;

    struct database *database = database_open(main_path, kind, DATABASE_READ, error);
    bool is_sound = database && (file.st_size > LARGEST_EXAMINED ||
                                 database_query(database, SQL_PLAIN("PRAGMA quick_check(1)"), is_ok,
                                                database, error));
    database_close(database);
    return is_sound;
}

void database_close(struct database *database)
{
    if (!database)
        return;
    for (size_t i = 0; i < CACHED_STATEMENTS; i++)
        sqlite3_finalize(database->cache[i].statement);
    sqlite3_close(database->sqlite);
    free(database);
}

bool database_refused_values(const struct database *database)
{
    int code = sqlite3_errcode(database->sqlite);
    return code == SQLITE_CONSTRAINT || code == SQLITE_MISMATCH || code == SQLITE_TOOBIG;
}
