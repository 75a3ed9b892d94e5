/* A keepsake's life. keeper_disk.c has its copy in the secrets file. */
#include "route/keeper.h"

#include <openssl/crypto.h>
#include <stdlib.h>

#include "route/keeper_disk.h"
#include "route/router.h"

static struct keepsake *keepsake_in(struct list *node, enum copy copy)
{
    return CONTAINER_OF(node - copy, struct keepsake, backlog);
}

static bool is_over(const struct keepsake *keepsake)
{
    return !keepsake->ops && !keepsake->parked.ptr;
}

static void free_parked(struct str parked)
{
    OPENSSL_cleanse((char *)parked.ptr, parked.len);
    free((char *)parked.ptr);
}

static void free_if_done(struct keepsake *keepsake)
{
    if (is_over(keepsake) && !list_is_linked(&keepsake->backlog[COPY_ON_DISK]) &&
        !list_is_linked(&keepsake->backlog[COPY_IN_CLUSTER]))
        free(keepsake);
}

/* One that is stale already goes to the back, which cannot starve it for long: changes to a call
 * are rarer than turns of the writer. */
void keepsake_doubt(struct keepsake *keepsake, enum copy copy)
{
    struct backlog *backlog = &keepsake->keeper->backlogs[copy];
    list_remove(&keepsake->backlog[copy]);
    if (!backlog->is_in_use || (is_over(keepsake) && !keepsake->has_copy[copy]))
        return;
    list_append(&backlog->stale, &keepsake->backlog[copy]);
    if (copy == COPY_ON_DISK)
        keeper_write_soon(keepsake->keeper);
}

void keepsake_touch(struct keepsake *keepsake)
{
    for (enum copy copy = 0; keepsake && copy < COPY_COUNT; copy++)
        keepsake_doubt(keepsake, copy);
}

static struct keepsake *add(struct keeper *keeper, uint64_t id, uint32_t home)
{
    struct keepsake *keepsake = malloc(sizeof *keepsake);
    if (!keepsake) {
        RUNTIME_TROUBLE(keeper->router->runtime, TROUBLE_MEMORY, "a call is not saved");
        return NULL;
    }
    *keepsake = (struct keepsake){.keeper = keeper, .home = home};
    table_add(&keeper->all, &keepsake->node, id);
    return keepsake;
}

struct keepsake *keeper_add(struct keeper *keeper, uint32_t home)
{
    return keeper->backlogs[COPY_ON_DISK].is_in_use
               ? add(keeper, runtime_serial(keeper->router->runtime), home)
               : NULL;
}

void keepsake_adopt(struct keepsake *keepsake, const struct keepsake_ops *ops, void *owner)
{
    if (!keepsake)
        return;
    keepsake->ops = ops;
    keepsake->owner = owner;
}

void keepsake_end(struct keepsake *keepsake)
{
    if (!keepsake)
        return;
    table_remove(&keepsake->keeper->all, &keepsake->node);
    free_parked(keepsake->parked);
    keepsake->parked = STR_NONE;
    keepsake->ops = NULL;
    keepsake_touch(keepsake);
    free_if_done(keepsake);
}

uint64_t keepsake_saved_as(const struct keepsake *keepsake)
{
    return keepsake && (keepsake->has_copy[COPY_ON_DISK] || keepsake->has_copy[COPY_IN_CLUSTER])
               ? keepsake->node.key
               : 0;
}

struct keepsake *keeper_find(const struct keeper *keeper, uint64_t id)
{
    struct table_node *node = table_find(&keeper->all, id);
    return node ? CONTAINER_OF(node, struct keepsake, node) : NULL;
}

static bool park_as(struct keepsake *keepsake, struct str bytes)
{
    keepsake->parked = (struct str){str_dup(bytes), bytes.len};
    keepsake->ops = NULL;
    if (keepsake->parked.ptr)
        return true;
    keepsake->parked = STR_NONE;
    keepsake_disown(keepsake);
    return false;
}

struct keepsake *keeper_take_in(struct keeper *keeper, uint64_t id, uint32_t home, struct str bytes)
{
    struct keepsake *keepsake = add(keeper, id, home);
    if (!keepsake || !park_as(keepsake, bytes))
        return NULL;
    keepsake->has_copy[COPY_IN_CLUSTER] = true;
    return keepsake;
}

static bool write_down(struct keepsake *keepsake, struct buf *out)
{
    if (!keepsake->ops)
        buf_put_str(out, keepsake->parked);
    return (!keepsake->ops || keepsake->ops->write(keepsake->owner, out)) && !out->overflowed;
}

void keepsake_park(struct keepsake *keepsake)
{
    if (!keepsake->ops)
        return;
    BUF_LOCAL(bytes, KEEPSAKE_LARGEST);
    if (!write_down(keepsake, &bytes)) {
        keepsake_disown(keepsake);
        return;
    }
    keepsake->ops->vanish(keepsake->owner);
    (void)park_as(keepsake, buf_str(&bytes));
}

void keepsake_revive(struct keepsake *keepsake, const char *hindrance)
{
    struct str parked = keepsake->parked;
    struct keeper *keeper = keepsake->keeper;
    if (!parked.ptr)
        return;
    keepsake->parked = STR_NONE;
    keeper->revive(keeper->owner, keepsake, parked, hindrance);
    free_parked(parked);
}

void keepsake_disown(struct keepsake *keepsake)
{
    if (keepsake->ops)
        keepsake->ops->vanish(keepsake->owner);
    keepsake->has_copy[COPY_IN_CLUSTER] = false;
    keepsake_end(keepsake);
}

void keeper_visit(struct keeper *keeper, uint32_t home, void (*visit)(struct keepsake *, void *),
                  void *argument)
{
    for (struct table_node *next = table_next(&keeper->all, NULL); next;) {
        struct keepsake *keepsake = CONTAINER_OF(next, struct keepsake, node);
        next = table_next(&keeper->all, next);
        if (home == 0 || keepsake->home == home)
            visit(keepsake, argument);
    }
}

const struct keepsake *keeper_next_stale(struct keeper *keeper, enum copy copy, struct buf *out)
{
    struct backlog *backlog = &keeper->backlogs[copy];
    for (struct list *node; (node = list_pop(&backlog->stale));) {
        struct keepsake *keepsake = keepsake_in(node, copy);
        if (backlog->takes && !backlog->takes(backlog->owner, keepsake->home)) {
            free_if_done(keepsake);
            continue;
        }
        *out = buf_over(out->data, out->size);
        if (!write_down(keepsake, out)) {
            RUNTIME_TROUBLE(keeper->router->runtime, TROUBLE_MEMORY, "a call is not saved");
            continue;
        }
        list_remove(node);
        list_append(&backlog->writing, node);
        if (copy == COPY_IN_CLUSTER && !keepsake->has_copy[copy])
            keepsake_doubt(keepsake, COPY_ON_DISK); /* whose row says so */
        keepsake->has_copy[copy] = true;
        return keepsake;
    }
    return NULL;
}

void keeper_confirm(struct keeper *keeper, enum copy copy, bool is_written)
{
    struct backlog *backlog = &keeper->backlogs[copy];
    if (!is_written) {
        list_move_all(&backlog->writing, &backlog->stale);
        list_move_all(&backlog->stale, &backlog->writing);
    }
    for (struct list *node; (node = list_pop(&backlog->writing));)
        free_if_done(keepsake_in(node, copy));
}

bool keeper_init(struct keeper *keeper, struct router *router)
{
    keeper->router = router;
    for (enum copy copy = 0; copy < COPY_COUNT; copy++) {
        list_init(&keeper->backlogs[copy].stale);
        list_init(&keeper->backlogs[copy].writing);
    }
    keeper->backlogs[COPY_ON_DISK].is_in_use = router->store != NULL;
    return table_init(&keeper->all);
}

static void let_go(struct keepsake *keepsake, void *argument)
{
    (void)argument;
    keepsake_disown(keepsake);
}

void keeper_destroy(struct keeper *keeper)
{
    if (!keeper->router)
        return;
    keeper_write_all(keeper);
    for (enum copy copy = 0; copy < COPY_COUNT; copy++) {
        struct backlog *backlog = &keeper->backlogs[copy];
        backlog->is_in_use = false;
        list_move_all(&backlog->writing, &backlog->stale);
        keeper_confirm(keeper, copy, true);
    }
    keeper_visit(keeper, 0, let_go, NULL);
    table_destroy(&keeper->all, NULL);
}
