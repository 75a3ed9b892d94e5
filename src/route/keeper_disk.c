#include "route/keeper_disk.h"

#include "route/ledger.h"

#define GATHERING_TIME ((millis)200)
#define RETRY_TIME SECONDS(1)

/* A batch is written down at one go, while calls wait. It grows only while there is a backlog. */
enum {
    SMALLEST_BATCH = 64,
    LARGEST_BATCH = 2048
};

static void on_due(struct timer *timer);

static bool has_backlog(const struct keeper *keeper)
{
    return !list_is_empty(&keeper->backlogs[COPY_ON_DISK].stale);
}

static void write_after(struct keeper *keeper, millis delay)
{
    if (has_backlog(keeper))
        timer_start(&keeper->router->runtime->timers, &keeper->timer, delay, on_due);
}

void keeper_write_soon(struct keeper *keeper)
{
    if (!keeper->is_writing && !timer_is_running(&keeper->timer))
        write_after(keeper, GATHERING_TIME);
}

static void on_written(void *owner, const char *failure)
{
    struct keeper *keeper = owner;
    keeper->is_writing = false;
    keeper_confirm(keeper, COPY_ON_DISK, !failure);
    keeper->batch = failure ? 0 : keeper->batch;
    write_after(keeper, failure ? RETRY_TIME : keeper->batch ? 0 : GATHERING_TIME);
}

/* The store commits the records' file first, so no call is forgotten before it has its record. */
static void write_batch(struct keeper *keeper)
{
    BUF_LOCAL(bytes, KEEPSAKE_LARGEST);
    struct change *change = change_dispensable(change_new(DATABASE_SECRETS));
    const struct keepsake *keepsake;
    for (size_t left = SMALLEST_BATCH + keeper->batch;
         left > 0 && (keepsake = keeper_next_stale(keeper, COPY_ON_DISK, &bytes)); left--) {
        struct sql_value id = SQL_NUMBER((int64_t)keepsake->node.key);
        if (bytes.len == 0)
            ledger_flush(keeper->router);
        change_add(change,
                   bytes.len == 0
                       ? SQL("DELETE FROM saved WHERE id = ?", id)
                       : SQL("REPLACE INTO saved (id, home, shared, state) VALUES (?, ?, ?, ?)", id,
                             SQL_NUMBER(keepsake->home),
                             SQL_NUMBER(keepsake->has_copy[COPY_IN_CLUSTER]),
                             SQL_BLOB(buf_str(&bytes))));
    }
    if (!has_backlog(keeper))
        keeper->batch = 0;
    else if (keeper->batch < LARGEST_BATCH)
        keeper->batch += SMALLEST_BATCH / 2;

    keeper->is_writing = true;
    if (!store_submit(keeper->router->store, change, on_written, keeper))
        on_written(keeper, "too much waits");
}

static void on_due(struct timer *timer)
{
    write_batch(CONTAINER_OF(timer, struct keeper, timer));
}

void keeper_write_all(struct keeper *keeper)
{
    struct store *store = keeper->router->store;
    if (!store)
        return;
    store_settle(store);
    while (has_backlog(keeper)) {
        write_batch(keeper);
        store_settle(store);
        if (keeper->batch == 0)
            break;
    }
    if (has_backlog(keeper))
        log_error(keeper->router->runtime->log, "%zu calls could not be saved",
                  list_length(&keeper->backlogs[COPY_ON_DISK].stale));
    timer_stop(&keeper->timer);
}

static bool note_found(void *owner, const struct sql_value columns[], struct error *error)
{
    (void)columns, (void)error;
    *(bool *)owner = true;
    return true;
}

static bool note_newest(void *owner, const struct sql_value columns[], struct error *error)
{
    (void)error;
    struct keeper *keeper = owner;
    if ((uint64_t)columns[0].number > keeper->newest_at_start)
        keeper->newest_at_start = (uint64_t)columns[0].number;
    return true;
}

static bool load_row(void *owner, const struct sql_value columns[], struct error *error)
{
    struct keeper *keeper = owner;
    bool has_record = false;
    if (!database_query(store_database(keeper->router->store, DATABASE_MAIN),
                        SQL("SELECT 1 FROM call WHERE saved_as = ?", columns[0]), note_found,
                        &has_record, error))
        return false;
    note_newest(keeper, columns, error);
    struct str state = columns[2].text.ptr ? columns[2].text : STR("");
    struct keepsake *keepsake =
        keeper_take_in(keeper, (uint64_t)columns[0].number, (uint32_t)columns[1].number, state);
    if (!keepsake)
        return FAIL_NO_MEMORY(error);
    keepsake->has_copy[COPY_ON_DISK] = true;
    keepsake->has_copy[COPY_IN_CLUSTER] = columns[3].number;
    if (has_record)
        keepsake_end(keepsake);
    return true;
}

bool keeper_load(struct keeper *keeper, struct error *error)
{
    return database_query(
               store_database(keeper->router->store, DATABASE_MAIN),
               SQL_PLAIN("SELECT coalesce(max(saved_as), 0) FROM call WHERE saved_as NOT NULL"),
               note_newest, keeper, error) &&
           database_query(store_database(keeper->router->store, DATABASE_SECRETS),
                          SQL_PLAIN("SELECT id, home, state, shared FROM saved"), load_row, keeper,
                          error);
}
