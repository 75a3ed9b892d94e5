#include "store/store.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <sys/file.h>
#include <time.h>
#include <unistd.h>

#include "base/thread.h"

enum {
    MOST_WAITING = 400000 /* statements */,
    RETRY_SECONDS = 1
};

struct store {
    struct log *log;
    int lock_fd;
    int done_fd;
    size_t handlers_owed; /* the submitting thread's own */

    /* The writer's own */
    pthread_t writer;
    bool has_writer;
    struct database *databases[DATABASE_KIND_COUNT];
    struct list to_retry;
    struct timespec retry_at;
    _Atomic bool is_failing[DATABASE_KIND_COUNT]; /* others may read it */
    bool has_long_reader;

    pthread_mutex_t lock;
    pthread_cond_t changed;
    /* Under the lock */
    struct list waiting;
    struct list done;
    size_t unfinished;
    bool is_closing;
    struct error failure; /* the latest */
};

static struct change *change_at(struct list *node)
{
    return CONTAINER_OF(node, struct change, node);
}

typedef bool applier(struct change *change, struct database *database, struct error *error);

static bool commit_with(struct store *store, enum database_kind kind, struct list *group,
                        applier *apply, struct error *error)
{
    struct database *database = store->databases[kind];
    bool has_begun = false;
    LIST_EACH (node, group) {
        struct change *change = change_at(node);
        if (change->database != kind)
            continue;
        if (!has_begun && !database_run(database, SQL_PLAIN("BEGIN IMMEDIATE"), error))
            return false;
        has_begun = true;
        if (!apply(change, database, error))
            return false;
        if (change->is_refused)
            log_error(store->log, "the database refused a record: %s", error->text);
    }
    return !has_begun || database_run(database, SQL_PLAIN("COMMIT"), error);
}

/* A savepoint copies each page that its change touches, so there are none until one is refused. */
static bool commit(struct store *store, enum database_kind kind, struct list *group,
                   struct error *error)
{
    if (commit_with(store, kind, group, change_run, error))
        return true;
    if (!database_refused_values(store->databases[kind]))
        return false;
    database_roll_back(store->databases[kind]);
    return commit_with(store, kind, group, change_apply, error);
}

static void note_long_reader(struct store *store)
{
    bool is_held_up = database_has_long_reader(store->databases[DATABASE_MAIN]);
    if (is_held_up && !store->has_long_reader)
        log_warning(
            store->log,
            "a reader has kept a transaction open for long, so the database's journal is growing");
    else if (!is_held_up && store->has_long_reader)
        log_info(store->log, "the long reader of the database has gone");
    store->has_long_reader = is_held_up;
}

/* A commit with nothing to write succeeds on a full disk too, so it shows no recovery. */
static bool commit_and_report(struct store *store, enum database_kind kind, struct list *group,
                              struct error *error)
{
    uint64_t writes = database_writes(store->databases[kind]);
    bool committed = commit(store, kind, group, error);
    database_roll_back(store->databases[kind]);

    bool was_failing = store->is_failing[kind];
    bool has_written = database_writes(store->databases[kind]) > writes;
    store->is_failing[kind] = !committed || (was_failing && !has_written);
    if (was_failing && !store->is_failing[kind])
        log_info(store->log, "the database can be written again");
    else if (!was_failing && !committed)
        log_error(store->log, "cannot write to the database: %s", error->text);
    return committed;
}

static bool commit_group(struct store *store, struct list *group, struct error *error)
{
    bool all_committed = true;
    for (enum database_kind kind = 0; kind < DATABASE_KIND_COUNT; kind++) {
        bool committed = commit_and_report(store, kind, group, error);
        all_committed &= committed;
        LIST_EACH (node, group)
            if (change_at(node)->database == kind)
                change_at(node)->is_committed = committed && !change_at(node)->is_refused;
    }
    note_long_reader(store);
    return all_committed;
}

static bool has_come(const struct timespec *time)
{
    struct timespec now;
    return clock_gettime(CLOCK_MONOTONIC, &now) != 0 || now.tv_sec >= time->tv_sec;
}

/* What has failed goes before anything new, so that order is kept. If it failed only just now,
 * nothing is tried: each try costs as much as all that waits. */
static bool must_rest(const struct store *store)
{
    return !store->is_closing && !list_is_empty(&store->to_retry) && !has_come(&store->retry_at);
}

/* Waits for changes, or for the time to retry. False if this group is the last. */
static bool take_group(struct store *store, struct list *group)
{
    pthread_mutex_lock(&store->lock);
    while (must_rest(store))
        pthread_cond_clockwait(&store->changed, &store->lock, CLOCK_MONOTONIC, &store->retry_at);
    while (list_is_empty(&store->waiting) && list_is_empty(&store->to_retry) && !store->is_closing)
        pthread_cond_wait(&store->changed, &store->lock);
    list_init(group);
    list_move_all(group, &store->to_retry);
    list_move_all(group, &store->waiting);
    bool goes_on = !store->is_closing;
    pthread_mutex_unlock(&store->lock);
    return goes_on;
}

static void hand_back(struct store *store, struct list *group, const struct error *failure)
{
    struct list done;
    size_t finished = 0;
    list_init(&done);
    for (struct list *node; (node = list_pop(group));) {
        struct change *change = change_at(node);
        bool is_settled = change->is_committed || change->is_refused;
        finished += change->on_done || is_settled ? change->weight : 0;
        if (change->on_done || !is_settled)
            list_append(change->on_done ? &done : &store->to_retry, node);
        else
            change_free(change);
    }

    if (failure && clock_gettime(CLOCK_MONOTONIC, &store->retry_at) == 0)
        store->retry_at = (struct timespec){.tv_sec = store->retry_at.tv_sec + RETRY_SECONDS};

    bool has_news = !list_is_empty(&done);
    pthread_mutex_lock(&store->lock);
    list_move_all(&store->done, &done);
    store->unfinished -= finished;
    if (failure)
        store->failure = *failure;
    pthread_mutex_unlock(&store->lock);
    if (has_news && eventfd_write(store->done_fd, 1) != 0)
        log_error(store->log, "cannot wake the signalling loop: %s", strerror(errno));
}

static void *run_writer(void *argument)
{
    struct store *store = argument;
    for (bool goes_on = true; goes_on;) {
        struct list group;
        struct error error;
        goes_on = take_group(store, &group);
        hand_back(store, &group, commit_group(store, &group, &error) ? NULL : &error);
    }

    if (!list_is_empty(&store->to_retry))
        log_error(store->log, "%zu records were never written", store->unfinished);
    for (struct list *node; (node = list_pop(&store->to_retry));)
        change_free(change_at(node));
    return NULL;
}

bool store_submit(struct store *store, struct change *change, change_handler *on_done, void *owner)
{
    pthread_mutex_lock(&store->lock);
    bool is_taken = change && !change->is_incomplete &&
                    store->unfinished < MOST_WAITING / (change->is_dispensable ? 2 : 1);
    if (is_taken) {
        change->on_done = on_done;
        change->owner = owner;
        list_append(&store->waiting, &change->node);
        store->unfinished += change->weight;
        store->handlers_owed += on_done != NULL;
        pthread_cond_signal(&store->changed);
    }
    pthread_mutex_unlock(&store->lock);
    if (!is_taken)
        change_free(change);
    return is_taken;
}

void store_collect(struct store *store)
{
    eventfd_t count;
    if (eventfd_read(store->done_fd, &count) != 0)
        return;

    struct list done;
    list_init(&done);
    pthread_mutex_lock(&store->lock);
    list_move_all(&done, &store->done);
    struct error failure = store->failure;
    pthread_mutex_unlock(&store->lock);

    for (struct list *node; (node = list_pop(&done));) {
        struct change *change = change_at(node);
        store->handlers_owed--;
        const char *why = change->is_refused ? "the database refused the record" : failure.text;
        change->on_done(change->owner, change->is_committed ? NULL : why);
        change_free(change);
    }
}

void store_settle(struct store *store)
{
    while (store->handlers_owed > 0)
        if (poll(&(struct pollfd){.fd = store->done_fd, .events = POLLIN}, 1, -1) > 0)
            store_collect(store);
}

bool store_is_failing(const struct store *store)
{
    for (size_t kind = 0; kind < DATABASE_KIND_COUNT; kind++)
        if (store->is_failing[kind])
            return true;
    return false;
}

int store_fd(const struct store *store)
{
    return store->done_fd;
}

struct database *store_database(struct store *store, enum database_kind kind)
{
    return store->databases[kind];
}

static bool take_lock(struct store *store, const char *path, bool *is_taken, struct error *error)
{
    struct path lock;
    if (!path_beside(path, "limen.lock", &lock, error))
        return false;
    store->lock_fd = open(lock.text, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    if (store->lock_fd < 0)
        return FAIL(error, "cannot write beside %s: %s", path, strerror(errno));
    if (flock(store->lock_fd, LOCK_EX | LOCK_NB) == 0)
        return true;

    *is_taken = errno == EWOULDBLOCK;
    return FAIL(error, "cannot lock %s: %s", lock.text,
                *is_taken ? "another limen is using this directory" : strerror(errno));
}

static bool examine_main(void *path, struct error *error)
{
    return database_examine(path, DATABASE_MAIN, error);
}

static bool examine_secrets(void *path, struct error *error)
{
    return database_examine(path, DATABASE_SECRETS, error);
}

static bool start(struct store *store, const char *path, struct error *error)
{
    if (!thread_do_both((struct job){examine_main, (void *)path},
                        (struct job){examine_secrets, (void *)path}, error))
        return false;
    for (enum database_kind kind = 0; kind < DATABASE_KIND_COUNT; kind++) {
        store->databases[kind] = database_open(path, kind, DATABASE_WRITE, error);
        if (!store->databases[kind])
            return false;
    }
    store->done_fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
    store->has_writer =
        store->done_fd >= 0 && pthread_create(&store->writer, NULL, run_writer, store) == 0;
    return store->has_writer || FAIL(error, "cannot start the database's thread");
}

struct store *store_open(const char *path, struct log *log, bool *is_taken, struct error *error)
{
    *is_taken = false;
    struct store *store = malloc(sizeof *store);
    if (!store) {
        error_format(error, "out of memory");
        return NULL;
    }
    *store = (struct store){.log = log,
                            .lock_fd = -1,
                            .done_fd = -1,
                            .lock = PTHREAD_MUTEX_INITIALIZER,
                            .changed = PTHREAD_COND_INITIALIZER};
    list_init(&store->to_retry);
    list_init(&store->waiting);
    list_init(&store->done);

    if (take_lock(store, path, is_taken, error) && start(store, path, error))
        return store;
    store_close(store);
    return NULL;
}

void store_close(struct store *store)
{
    if (!store)
        return;
    if (store->has_writer) {
        store_settle(store);
        pthread_mutex_lock(&store->lock);
        store->is_closing = true;
        pthread_cond_signal(&store->changed);
        pthread_mutex_unlock(&store->lock);
        pthread_join(store->writer, NULL);
    }
    for (size_t i = 0; i < DATABASE_KIND_COUNT; i++)
        database_close(store->databases[i]);
    if (store->done_fd >= 0)
        close(store->done_fd);
    if (store->lock_fd >= 0)
        close(store->lock_fd);
    free(store);
}
