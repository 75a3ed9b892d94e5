#include "cluster/outflow.h"

#include <openssl/crypto.h>
#include <stdlib.h>

#include "base/bytes.h"
#include "cluster/entry.h"

enum {
    BATCH = 128,
    MOST_BUCKETS_AT_ONCE = 4096,
    MOST_WAITING = 65536,
    MOST_UNBINDINGS = 4 * MOST_WAITING, /* no sweep could make up for these */
};

struct parcel {
    struct list node;
    int64_t keep_until; /* once it is sent; 0 but for an unbinding */
    size_t length;
    char bytes[];
};

static struct parcel *parcel_at(struct list *node)
{
    return CONTAINER_OF(node, struct parcel, node);
}

static void enqueue(struct outflow *outflow, const struct buf *entry, int64_t keep_until)
{
    size_t most = keep_until ? MOST_UNBINDINGS : MOST_WAITING;
    struct parcel *parcel = outflow->count < most ? malloc(sizeof *parcel + entry->len) : NULL;
    outflow->has_dropped |= !parcel;
    if (!parcel)
        return;
    parcel->length = entry->len;
    parcel->keep_until = keep_until;
    memcpy(parcel->bytes, entry->data, entry->len);
    list_append(&outflow->waiting, &parcel->node);
    outflow->count++;
}

static void discard(struct list *node)
{
    list_remove(node);
    OPENSSL_cleanse(parcel_at(node)->bytes, parcel_at(node)->length);
    free(parcel_at(node));
}

static void forget_old_unbindings(struct outflow *outflow)
{
    int64_t now = runtime_unix_time(outflow->location->runtime);
    LIST_EACH (node, &outflow->unbindings) {
        if (outflow->unbinding_count <= MOST_UNBINDINGS && parcel_at(node)->keep_until > now)
            return;
        discard(node);
        outflow->unbinding_count--;
    }
}

static void retire_sent(struct outflow *outflow)
{
    for (struct list *node; (node = list_pop(&outflow->sending)); outflow->count--) {
        outflow->unbinding_count += parcel_at(node)->keep_until != 0;
        if (parcel_at(node)->keep_until)
            list_append(&outflow->unbindings, node);
        else
            discard(node);
    }
    forget_old_unbindings(outflow);
}

static void offer_user(void *owner, const struct account *account)
{
    BUF_LOCAL(entry, sizeof *account + 64);
    entry_put_user(&entry, account);
    enqueue(owner, &entry, 0);
}

static void offer_binding(void *owner, struct str aor, const struct binding *binding)
{
    BUF_LOCAL(entry, ENTRY_LARGEST);
    entry_put_binding(&entry, aor, binding);
    enqueue(owner, &entry, 0);
}

static void offer_unbinding(struct outflow *outflow, struct str aor, const struct binding *binding)
{
    BUF_LOCAL(entry, AOR_SIZE + 64);
    entry_put_unbinding(&entry, aor, binding, runtime_serial(outflow->location->runtime));
    enqueue(outflow, &entry, binding->expires);
}

static bool has_version(const struct list *bindings, uint64_t changed)
{
    LIST_EACH (node, bindings)
        if (binding_at(node)->changed == changed)
            return true;
    return false;
}

static bool has_key(const struct list *bindings, uint64_t key)
{
    LIST_EACH (node, bindings)
        if (entry_key_of(binding_at(node)) == key)
            return true;
    return false;
}

static void offer_difference(void *owner, struct str aor, const struct list *before,
                             const struct list *after)
{
    LIST_EACH (node, after)
        if (!has_version(before, binding_at(node)->changed))
            offer_binding(owner, aor, binding_at(node));
    LIST_EACH (node, before)
        if (!has_version(after, binding_at(node)->changed) &&
            !has_key(after, entry_key_of(binding_at(node))))
            offer_unbinding(owner, aor, binding_at(node));
}

static bool sweep_users(struct outflow *outflow)
{
    struct account account;
    if (outflow->next_user >= outflow->users->by_aor.bucket_count)
        return false;
    TABLE_EACH_IN_BUCKET (node, &outflow->users->by_aor, outflow->next_user) {
        user_to_account(CONTAINER_OF(node, struct user, node), &account);
        offer_user(outflow, &account);
    }
    outflow->next_user++;
    return true;
}

static void sweep(struct outflow *outflow)
{
    for (size_t i = 0; outflow->is_sweeping && outflow->count < BATCH && i < MOST_BUCKETS_AT_ONCE;
         i++)
        outflow->is_sweeping =
            sweep_users(outflow) ||
            location_walk(outflow->location, &outflow->next_binding, offer_binding, outflow);
}

void outflow_start_over(struct outflow *outflow)
{
    outflow->is_sweeping = true;
    outflow->has_dropped = false;
    outflow->next_user = outflow->next_binding = 0;
    list_move_all(&outflow->waiting, &outflow->unbindings);
    outflow->count += outflow->unbinding_count;
    outflow->unbinding_count = 0;
}

static void put_name(struct buf *out, struct sealer *sealer, const struct entry *entry)
{
    BUF_LOCAL(plain, AOR_SIZE + 16);
    bytes_put_number(&plain, entry->kind, 1);
    BYTES_PUT(&plain, entry->key);
    buf_put_str(&plain, aor_str(&entry->aor));
    sealer_put_alias(sealer, out, buf_str(&plain));
}

static bool add_parcel(struct outflow *outflow, struct query *query, struct str bytes)
{
    struct entry entry;
    if (!entry_read(bytes, &entry))
        return false;
    BUF_LOCAL(name, 64);
    BUF_LOCAL(plain, ENTRY_LARGEST);
    BUF_LOCAL(value, ENTRY_LARGEST);
    put_name(&name, outflow->sealer, &entry);
    BYTES_PUT(&plain, outflow->origin);
    buf_put_str(&plain, bytes);
    buf_put_hex64(&value, entry.changed);
    sealer_put_bytes(outflow->sealer, &value, VALUE_CONTEXT, buf_str(&plain));

    int64_t life = entry.expires - runtime_unix_time(outflow->location->runtime);
    query_add(query, buf_str(&name));
    query_add_number(query, !entry.expires ? 0 : life > 0 ? (uint64_t)life : 1);
    query_add(query, buf_str(&value));
    return !name.overflowed && !plain.overflowed && !value.overflowed;
}

void outflow_ask(struct outflow *outflow, struct round *round)
{
    if (outflow->has_dropped && !outflow->is_sweeping)
        outflow_start_over(outflow);
    sweep(outflow);
    if (list_is_empty(&outflow->waiting))
        return;
    struct query *query = round_ask(round, "db/redis/push.lua", NULL, NULL);
    struct list *node;
    for (size_t i = 0; i < BATCH && (node = list_pop(&outflow->waiting)); i++) {
        list_append(&outflow->sending, node);
        round->is_incomplete |= !add_parcel(
            outflow, query, (struct str){parcel_at(node)->bytes, parcel_at(node)->length});
    }
}

void outflow_confirm(struct outflow *outflow, bool is_written)
{
    if (is_written) {
        retire_sent(outflow);
        return;
    }
    list_move_all(&outflow->sending, &outflow->waiting);
    list_move_all(&outflow->waiting, &outflow->sending);
}

bool outflow_wants_more(const struct outflow *outflow)
{
    return outflow->is_sweeping || outflow->count >= BATCH;
}

void outflow_init(struct outflow *outflow, struct location *location, struct users *users,
                  struct sealer *sealer)
{
    *outflow = (struct outflow){.location = location,
                                .users = users,
                                .sealer = sealer,
                                .origin = random_next(&location->runtime->random)};
    list_init(&outflow->waiting);
    list_init(&outflow->sending);
    list_init(&outflow->unbindings);
    location->on_change = offer_difference;
    users->on_change = offer_user;
    location->watcher = users->owner = outflow;
}

void outflow_destroy(struct outflow *outflow)
{
    if (!outflow->location)
        return;
    outflow->location->on_change = NULL;
    outflow->users->on_change = NULL;
    list_move_all(&outflow->waiting, &outflow->sending);
    list_move_all(&outflow->waiting, &outflow->unbindings);
    for (struct list *node; (node = list_pop(&outflow->waiting));)
        discard(node);
}
