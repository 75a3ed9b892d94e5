#include "location/location.h"

#include <stdlib.h>

#include "location/rows.h"

/* Each may take as long as a locked database does, and its sender will have given up. */
enum {
    MOST_WAITING_UPDATES = 64
};

struct record {
    struct table_node node;
    struct location *location;
    struct list bindings;
    struct timer expiry;
    struct timer keep_alive;
    struct list updates; /* the first is being written */
    struct list edited;  /* what it makes of the bindings */
    size_t counted;      /* its share of the location's binding_count */
    char aor[];
};

static struct record *find(const struct location *location, const struct aor *aor)
{
    uint64_t key = HASH(location->runtime->hasher, aor_str(aor));
    TABLE_EACH_WITH_KEY (node, &location->by_aor, key) {
        struct record *record = CONTAINER_OF(node, struct record, node);
        if (strcmp(record->aor, aor->text) == 0)
            return record;
    }
    return NULL;
}

static struct record *add(struct location *location, const struct aor *aor)
{
    size_t size = strlen(aor->text) + 1;
    struct record *record = malloc(sizeof *record + size);
    if (!record)
        return NULL;
    *record = (struct record){.location = location};
    memcpy(record->aor, aor->text, size);
    list_init(&record->bindings);
    list_init(&record->updates);
    list_init(&record->edited);
    table_add(&location->by_aor, &record->node, HASH(location->runtime->hasher, aor_str(aor)));
    return record;
}

static struct record *find_or_add(struct location *location, const struct aor *aor)
{
    struct record *record = find(location, aor);
    return record ? record : add(location, aor);
}

static void destroy(struct table_node *node)
{
    struct record *record = CONTAINER_OF(node, struct record, node);
    table_remove(&record->location->by_aor, node);
    timer_stop(&record->expiry);
    timer_stop(&record->keep_alive);
    bindings_clear(&record->bindings);
    free(record);
}

static void drop_expired(struct record *record)
{
    struct location *location = record->location;
    int64_t now = runtime_unix_time(location->runtime);
    bool any_expired = false;
    LIST_EACH (node, &record->bindings) {
        if (binding_at(node)->expires <= now) {
            binding_remove(binding_at(node));
            any_expired = true;
        }
    }

    if (any_expired && location->store &&
        !store_submit(location->store, rows_change_expire(record->aor, now), NULL, NULL))
        RUNTIME_TROUBLE(location->runtime, TROUBLE_RECORDS, "the removal of expired bindings");
}

static void on_keep_alive(struct timer *timer);

/* One timer serves them all, at the pace of the one that needs it most often. */
static void await_keep_alive(struct record *record)
{
    unsigned shortest = 0;
    LIST_EACH (node, &record->bindings) {
        unsigned seconds = binding_at(node)->keep_alive;
        shortest = seconds && (!shortest || seconds < shortest) ? seconds : shortest;
    }
    if (shortest && record->location->keep_alive && !timer_is_running(&record->keep_alive))
        timer_start(&record->location->runtime->timers, &record->keep_alive, SECONDS(shortest),
                    on_keep_alive);
}

static void on_keep_alive(struct timer *timer)
{
    struct record *record = CONTAINER_OF(timer, struct record, keep_alive);
    LIST_EACH (node, &record->bindings)
        if (binding_at(node)->keep_alive)
            record->location->keep_alive(record->location->owner, binding_at(node));
    await_keep_alive(record);
}

static void on_expiry(struct timer *timer);

/* Frees a record with nothing left in it, or else sets its timers. */
static void settle(struct record *record)
{
    record->location->binding_count -= record->counted;
    record->counted = list_length(&record->bindings);
    record->location->binding_count += record->counted;
    if (list_is_empty(&record->bindings) && list_is_empty(&record->updates)) {
        destroy(&record->node);
        return;
    }

    struct runtime *runtime = record->location->runtime;
    millis soonest = SECONDS(86400);
    LIST_EACH (node, &record->bindings) {
        millis left = SECONDS(binding_at(node)->expires) - runtime->wall_clock;
        soonest = left < soonest ? left : soonest;
    }
    timer_start(&runtime->timers, &record->expiry, soonest, on_expiry);
    await_keep_alive(record);
}

static void on_expiry(struct timer *timer)
{
    struct record *record = CONTAINER_OF(timer, struct record, expiry);
    drop_expired(record);
    settle(record);
}

static struct location_update *first_update(struct record *record)
{
    return CONTAINER_OF(record->updates.next, struct location_update, node);
}

static void finish_update(struct record *record, enum update_outcome outcome)
{
    struct location *location = record->location;
    struct location_update *update = first_update(record);
    if (outcome == UPDATE_STORED) {
        if (location->on_change && !update->is_copy)
            location->on_change(location->watcher, str_from(record->aor), &record->bindings,
                                &record->edited);
        bindings_clear(&record->bindings);
        list_move_all(&record->bindings, &record->edited);
    }
    bindings_clear(&record->edited);
    list_remove(&update->node);
    update->done(update, outcome, &record->bindings);
}

static bool copy_for_editing(struct record *record)
{
    drop_expired(record);
    LIST_EACH (node, &record->bindings)
        if (!bindings_add(&record->edited, binding_at(node)))
            return false;
    return true;
}

static bool edit(struct record *record, struct location_update *update)
{
    if (!update->edit(update, &record->edited))
        return false;
    LIST_EACH (node, &record->edited)
        if (!binding_at(node)->changed)
            binding_at(node)->changed = runtime_serial(record->location->runtime);
    return true;
}

static void on_written(void *owner, const char *failure);

/* Runs the waiting updates until one must wait for the disk. */
static void run_updates(struct record *record)
{
    struct store *store = record->location->store;
    while (!list_is_empty(&record->updates)) {
        struct location_update *update = first_update(record);
        bool is_copied = copy_for_editing(record);
        if (is_copied && !edit(record, update))
            finish_update(record, UPDATE_DECLINED);
        else if (is_copied && !store)
            finish_update(record, UPDATE_STORED);
        else if (is_copied && store_submit(store, rows_change_replace(record->aor, &record->edited),
                                           on_written, record))
            break;
        else
            finish_update(record, UPDATE_FAILED);
    }
    settle(record);
}

static void on_written(void *owner, const char *failure)
{
    finish_update(owner, failure ? UPDATE_FAILED : UPDATE_STORED);
    run_updates(owner);
}

void location_update(struct location *location, const struct aor *aor,
                     struct location_update *update)
{
    struct record *record = find_or_add(location, aor);
    if (!record || list_length(&record->updates) >= MOST_WAITING_UPDATES) {
        update->done(update, UPDATE_FAILED, NULL);
        return;
    }
    bool is_idle = list_is_empty(&record->updates);
    list_append(&record->updates, &update->node);
    if (is_idle)
        run_updates(record);
}

const struct list *location_find(struct location *location, const struct aor *aor)
{
    struct record *record = find(location, aor);
    if (!record)
        return NULL;
    drop_expired(record); /* the wall clock may have stepped past the timer */
    return list_is_empty(&record->bindings) ? NULL : &record->bindings;
}

bool location_knows(struct location *location, const struct aor *aor, const struct flow *flow,
                    bool (*is_like)(const struct flow *, const struct flow *))
{
    const struct list *bindings = location_find(location, aor);
    if (!bindings)
        return false;
    LIST_EACH (node, bindings)
        if (is_like(&binding_at(node)->flow, flow))
            return true;
    return false;
}

bool location_walk(const struct location *location, size_t *cursor,
                   void (*visit)(void *owner, struct str aor, const struct binding *binding),
                   void *owner)
{
    if (*cursor >= location->by_aor.bucket_count)
        return false;
    TABLE_EACH_IN_BUCKET (node, &location->by_aor, *cursor) {
        const struct record *record = CONTAINER_OF(node, struct record, node);
        LIST_EACH (each, &record->bindings)
            visit(owner, str_from(record->aor), binding_at(each));
    }
    ++*cursor;
    return true;
}

static void shift_all(struct list *bindings, int64_t seconds)
{
    LIST_EACH (node, bindings)
        binding_at(node)->expires += seconds;
}

void location_shift(struct location *location, int64_t seconds)
{
    TABLE_EACH (node, &location->by_aor) {
        struct record *record = CONTAINER_OF(node, struct record, node);
        shift_all(&record->bindings, seconds);
        shift_all(&record->edited, seconds);
    }
    if (location->store && !store_submit(location->store, rows_change_shift(seconds), NULL, NULL))
        RUNTIME_TROUBLE(location->runtime, TROUBLE_RECORDS, "the times at which bindings expire");
}

static bool restore(struct record *record, const struct binding *binding)
{
    if (!record)
        return false;
    runtime_witness_serial(record->location->runtime, binding->changed);
    bool is_added = bindings_add(&record->bindings, binding);
    settle(record);
    return is_added;
}

bool location_restore(struct location *location, const struct aor *aor,
                      const struct binding *binding)
{
    return restore(find_or_add(location, aor), binding);
}

struct loading {
    struct location *location;
    struct record *latest;
};

/* The rows come in order, which saves a search for each. */
static bool restore_row(void *owner, const struct aor *aor, const struct binding *binding)
{
    struct loading *loading = owner;
    if (!loading->latest || strcmp(loading->latest->aor, aor->text) != 0)
        loading->latest = add(loading->location, aor);
    return restore(loading->latest, binding);
}

bool location_load(struct location *location, const struct site *site, struct error *error)
{
    struct database *database = store_database(location->store, DATABASE_MAIN);
    table_reserve(&location->by_aor, database_count(database, "SELECT count(*) FROM binding"));
    return rows_load(database, site, runtime_unix_time(location->runtime), restore_row,
                     &(struct loading){.location = location}, error);
}

bool location_init(struct location *location, struct runtime *runtime, struct store *store)
{
    *location = (struct location){.runtime = runtime, .store = store};
    return table_init(&location->by_aor);
}

void location_destroy(struct location *location)
{
    table_destroy(&location->by_aor, destroy);
}
