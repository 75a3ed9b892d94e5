#include "cluster/inflow.h"

#include <stdlib.h>

#include "base/bytes.h"
#include "cluster/entry.h"

#define RETRY_TIME SECONDS(2)

enum {
    BATCH = 128,
    MOST_STORING = 2048
};

/* One entry, until it is stored. */
struct replica {
    struct inflow *inflow;
    struct entry entry;
    struct account account;
    struct location_update update;
    char body[];
};

static void finish(struct replica *replica, bool is_stored)
{
    struct inflow *inflow = replica->inflow;
    if (!is_stored && !inflow->retry_at)
        inflow->retry_at = inflow->router->runtime->timers.now + RETRY_TIME;
    inflow->storing--;
    free(replica);
}

static void on_bindings_stored(struct location_update *update, enum update_outcome outcome,
                               const struct list *bindings)
{
    (void)bindings;
    finish(CONTAINER_OF(update, struct replica, update), outcome != UPDATE_FAILED);
}

static void update_bindings(struct replica *replica,
                            bool (*edit)(struct location_update *, struct list *))
{
    replica->update = (struct location_update){
        .is_copy = replica->entry.kind == ENTRY_BINDING, .edit = edit, .done = on_bindings_stored};
    location_update(replica->inflow->router->location, &replica->entry.aor, &replica->update);
}

/* The node that removed the user may not have known of them all. */
static bool unbind_removed_user(struct location_update *update, struct list *bindings)
{
    const struct replica *replica = CONTAINER_OF(update, struct replica, update);
    bool is_changed = !list_is_empty(bindings) &&
                      !users_find(replica->inflow->router->users, &replica->entry.aor);
    bindings_clear(bindings);
    return is_changed;
}

static void on_user_stored(void *owner, const char *failure)
{
    struct replica *replica = owner;
    bool is_stored = !failure && users_put_copy(replica->inflow->outflow->users, &replica->account);
    if (is_stored && replica->account.is_removed)
        update_bindings(replica, unbind_removed_user);
    else
        finish(replica, is_stored);
}

static void store_user(struct replica *replica)
{
    if (!entry_read_user(&replica->entry, &replica->account))
        finish(replica, true);
    else if (!store_submit(replica->inflow->router->store, users_change_put(&replica->account),
                           on_user_stored, replica))
        finish(replica, false);
}

static struct binding *find(const struct list *bindings, const struct entry *entry)
{
    if (bindings)
        LIST_EACH (node, bindings)
            if (entry_key_of(binding_at(node)) == entry->key)
                return binding_at(node);
    return NULL;
}

static bool is_over(const struct inflow *inflow, const struct entry *entry)
{
    return entry->is_removal || entry->expires <= runtime_unix_time(inflow->router->runtime);
}

/* They stand in the order in which they were made, as on the node that made them. */
static void move_newer_to_end(struct list *bindings, uint64_t changed)
{
    struct list newer;
    list_init(&newer);
    LIST_EACH (node, bindings) {
        if (binding_at(node)->changed > changed) {
            list_remove(node);
            list_append(&newer, node);
        }
    }
    list_move_all(bindings, &newer);
}

static bool merge_binding(struct location_update *update, struct list *bindings)
{
    const struct replica *replica = CONTAINER_OF(update, struct replica, update);
    struct inflow *inflow = replica->inflow;
    struct binding binding;
    struct binding *earlier = find(bindings, &replica->entry);
    if (earlier && earlier->changed >= replica->entry.changed)
        return false;
    if (earlier)
        binding_remove(earlier);
    if (is_over(inflow, &replica->entry) ||
        !entry_read_binding(&replica->entry, router_site(inflow->router), &binding))
        return earlier != NULL;
    if (!bindings_add(bindings, &binding)) {
        inflow->retry_at = inflow->router->runtime->timers.now + RETRY_TIME;
        return false;
    }
    move_newer_to_end(bindings, binding.changed);
    return true;
}

static bool is_news(const struct inflow *inflow, const struct entry *entry)
{
    if (entry->kind != ENTRY_BINDING)
        return entry->kind == ENTRY_USER &&
               entry->changed > users_changed(inflow->router->users, &entry->aor);
    const struct binding *known = find(location_find(inflow->router->location, &entry->aor), entry);
    return !known || entry->changed > known->changed;
}

static void store_entry(struct inflow *inflow, const struct entry *entry)
{
    struct replica *replica = malloc(sizeof *replica + entry->body.len);
    if (!replica) {
        inflow->retry_at = inflow->router->runtime->timers.now + RETRY_TIME;
        return;
    }
    *replica = (struct replica){.inflow = inflow, .entry = *entry};
    replica->entry.body.ptr = memcpy(replica->body, entry->body.ptr, entry->body.len);
    inflow->storing++;
    if (entry->kind == ENTRY_USER)
        store_user(replica);
    else
        update_bindings(replica, merge_binding);
}

/* A binding that we sent may have been removed here since. A removal that we sent must count again,
 * since another node may have offered the binding just before it. */
static void take_value(struct inflow *inflow, struct str value)
{
    struct entry entry;
    struct runtime *runtime = inflow->router->runtime;
    BUF_LOCAL(plain, ENTRY_LARGEST);
    if (!sealer_open_bytes(inflow->outflow->sealer, VALUE_CONTEXT, str_skip(value, VALUE_DIGITS),
                           &plain)) {
        if (runtime_may_log(runtime, TROUBLE_RESTORING))
            log_error(runtime->log, "cluster: an entry in Redis is damaged");
        return;
    }
    struct str rest = buf_str(&plain);
    bool is_own = bytes_take_number(&rest, sizeof(uint64_t)) == inflow->outflow->origin;
    if (!entry_read(rest, &entry) || (is_own && !entry.is_removal))
        return;
    runtime_witness_serial(runtime, entry.changed);
    if (is_news(inflow, &entry))
        store_entry(inflow, &entry);
}

static void take_values(struct inflow *inflow, struct words answer, size_t first)
{
    for (size_t i = first; i < answer.count; i++)
        take_value(inflow, answer.items[i]);
}

static void on_page(void *owner, struct words answer)
{
    struct inflow *inflow = owner;
    inflow->cursor = words_number(answer, 0);
    inflow->is_pulling = inflow->cursor != 0;
    if (!inflow->has_position)
        inflow->position = words_number(answer, 1);
    inflow->has_position = true;
    take_values(inflow, answer, 2);
}

static void on_feed(void *owner, struct words answer)
{
    struct inflow *inflow = owner;
    if (answer.count == 0 || words_number(answer, 0) != inflow->position) {
        inflow_start_over(inflow);
        return;
    }
    inflow->position += answer.count - 1;
    inflow->is_behind = answer.count > BATCH;
    take_values(inflow, answer, 1);
}

static void ask_from(struct inflow *inflow, struct round *round, const char *script,
                     answer_handler *on_answer, uint64_t start)
{
    struct query *query = round_ask(round, script, on_answer, inflow);
    query_add_number(query, start);
    query_add_number(query, BATCH);
}

void inflow_ask(struct inflow *inflow, struct round *round)
{
    if (inflow->retry_at && inflow->retry_at <= inflow->router->runtime->timers.now &&
        !inflow->is_pulling)
        inflow_start_over(inflow);
    if (inflow->storing > MOST_STORING)
        return;
    if (inflow->is_pulling)
        ask_from(inflow, round, "db/redis/pull.lua", on_page, inflow->cursor);
    if (inflow->has_position)
        ask_from(inflow, round, "db/redis/feed.lua", on_feed, inflow->position);
}

void inflow_start_over(struct inflow *inflow)
{
    *inflow = (struct inflow){.router = inflow->router,
                              .outflow = inflow->outflow,
                              .storing = inflow->storing,
                              .is_pulling = true,
                              .is_behind = true};
}

bool inflow_wants_more(const struct inflow *inflow)
{
    return (inflow->is_pulling || inflow->is_behind) && inflow->storing <= MOST_STORING;
}

bool inflow_has_caught_up(const struct inflow *inflow)
{
    return !inflow->is_pulling && !inflow->is_behind && !inflow->retry_at && inflow->storing == 0;
}

void inflow_init(struct inflow *inflow, struct router *router, const struct outflow *outflow)
{
    *inflow = (struct inflow){.router = router, .outflow = outflow};
}
