#include "cluster/tenure.h"

#include <stdlib.h>

#define CLAIM_TIME SECONDS(1)

enum {
    BATCH = 128,
    SEALED_LARGEST = KEEPSAKE_LARGEST + 64
};

enum phase {
    UNSURE,    /* whether the calls in Redis are ours */
    TAKING_IN, /* those of the node before us */
    WEEDING,   /* of our own, those that have ended */
    SETTLED,
};

struct tenure {
    struct tenures *tenures;
    const struct floating *floating;
    uint64_t term; /* 0 unless Redis has said that the calls are ours */
    enum phase phase;
    uint64_t cursor;
    size_t taken_in;
    bool must_seize;
    millis alone_at; /* when its parked calls go on, if nobody has answered or claimed them; or 0 */
    uint64_t claimed_term;
    bool is_awaited;
    bool has_settled;   /* ever */
    bool has_given_way; /* so nothing of that address is left here */

    /* Of the round that is under way */
    struct query *query;
    bool is_outdated; /* by what has happened since it began */
};

#define EACH_TENURE(tenure, tenures)                \
    for (struct tenure * (tenure) = (tenures)->all; \
         (tenure) < (tenures)->all + (tenures)->floats->count; (tenure)++)

static struct keeper *keeper_of(const struct tenure *tenure)
{
    return tenure->tenures->router->keeper;
}

static struct backlog *backlog_of(const struct tenures *tenures)
{
    return &tenures->router->keeper->backlogs[COPY_IN_CLUSTER];
}

static struct tenure *tenure_of(const struct tenures *tenures, uint32_t mark)
{
    size_t index = floats_index_of(tenures->floats, mark);
    return index < tenures->floats->count ? &tenures->all[index] : NULL;
}

static void visit(struct tenure *tenure, void (*visitor)(struct keepsake *, void *))
{
    keeper_visit(keeper_of(tenure), tenure->floating->mark, visitor, NULL);
}

static void park(struct keepsake *keepsake, void *argument)
{
    (void)argument;
    keepsake_park(keepsake);
}

static void take_up(struct keepsake *keepsake, void *argument)
{
    (void)argument;
    keepsake_doubt(keepsake, COPY_IN_CLUSTER);
    keepsake_revive(keepsake, NULL);
}

static void park_if_shared(struct keepsake *keepsake, void *argument)
{
    if (keepsake->has_copy[COPY_IN_CLUSTER])
        park(keepsake, argument);
}

static void let_go_if_shared(struct keepsake *keepsake, void *argument)
{
    (void)argument;
    if (keepsake->has_copy[COPY_IN_CLUSTER])
        keepsake_disown(keepsake);
}

/* No other node has heard of one that is not shared. It goes on if it is live, and is else ended.
 */
static void let_go(struct keepsake *keepsake, void *argument)
{
    if (keepsake->has_copy[COPY_IN_CLUSTER])
        let_go_if_shared(keepsake, argument);
    else
        keepsake_revive(keepsake, "Its address has moved without it");
}

static void give_way(struct tenure *tenure)
{
    if (!tenure->has_given_way && tenure->floating->is_held)
        log_warning(tenure->tenures->router->runtime->log,
                    "cluster: another node holds %s too, and has its calls",
                    tenure->floating->text);
    if (!tenure->has_given_way)
        visit(tenure, let_go);
    tenure->has_given_way = true;
    tenure->is_awaited = tenure->floating->is_held;
    tenure->phase = UNSURE;
}

static void on_standing(void *owner, struct words answer)
{
    struct tenure *tenure = owner;
    uint64_t term = words_number(answer, 0);
    bool is_heir = words_number(answer, 1);
    if (tenure->is_outdated)
        return;
    tenure->must_seize = false;
    tenure->alone_at = 0;
    if (!term) {
        if (!words_number(answer, 1))
            give_way(tenure);
        tenure->term = 0;
        return;
    }
    if (term != tenure->term) {
        if (is_heir)
            visit(tenure, let_go_if_shared);
        tenure->phase = UNSURE;
    }
    tenure->term = term;
    tenure->has_given_way = false;
    if (tenure->phase != UNSURE || !tenure->floating->is_held)
        return;
    tenure->phase = is_heir ? TAKING_IN : WEEDING;
    tenure->is_awaited = is_heir || !tenure->has_settled;
    tenure->cursor = 0;
    tenure->is_outdated = true;
    visit(tenure, take_up);
}

static struct str context_of(struct buf *out, uint32_t home, uint64_t id)
{
    BUF_PUT(out, "call ", home, " ", id);
    return buf_str(out);
}

/* One that cannot be opened is taken in empty, which ends it and says so. */
static void take_in(struct tenure *tenure, uint64_t id, struct str sealed)
{
    uint32_t home = tenure->floating->mark;
    BUF_LOCAL(context, 64);
    BUF_LOCAL(bytes, KEEPSAKE_LARGEST);
    tenure->taken_in +=
        sealer_open_bytes(tenure->tenures->sealer, context_of(&context, home, id), sealed, &bytes);
    struct keepsake *keepsake = keeper_take_in(keeper_of(tenure), id, home, buf_str(&bytes));
    if (!keepsake)
        return;
    keepsake_doubt(keepsake, COPY_ON_DISK);
    keepsake_revive(keepsake, NULL);
}

static void settle(struct tenure *tenure)
{
    if (tenure->taken_in > 0)
        log_info(tenure->tenures->router->runtime->log,
                 "cluster: took over %zu calls and subscriptions on %s", tenure->taken_in,
                 tenure->floating->text);
    tenure->taken_in = 0;
    tenure->phase = SETTLED;
    tenure->has_settled = true;
    tenure->is_awaited = false;
}

static bool is_reading(const struct tenure *tenure)
{
    return tenure->phase == TAKING_IN || tenure->phase == WEEDING;
}

/* Before a crash, the latest calls may have reached Redis and not our disk. */
static bool has_missed_disk(const struct tenure *tenure, uint64_t id)
{
    return !tenure->has_settled && id > keeper_of(tenure)->newest_at_start &&
           id < tenure->tenures->started;
}

static void on_page(void *owner, struct words answer)
{
    struct tenure *tenure = owner;
    if (tenure->is_outdated || !is_reading(tenure))
        return;
    for (size_t i = 1; i + 1 < answer.count; i += 2) {
        uint64_t id = words_number(answer, i);
        if (keeper_find(keeper_of(tenure), id))
            continue;
        if (tenure->phase == TAKING_IN || has_missed_disk(tenure, id))
            take_in(tenure, id, answer.items[i + 1]);
        else
            keepsake_end(keeper_take_in(keeper_of(tenure), id, tenure->floating->mark, STR("")));
    }
    tenure->cursor = words_number(answer, 0);
    if (tenure->cursor == 0)
        settle(tenure);
}

static void ask_standing(struct tenure *tenure, struct round *round)
{
    const char *wish = !tenure->floating->is_held ? "leave" : tenure->must_seize ? "seize" : "keep";
    struct query *query = tenure->query =
        round_ask(round, "db/redis/tenure.lua", on_standing, tenure);
    query_add_number(query, tenure->floating->mark);
    query_add(query, tenure->tenures->node);
    query_add(query, str_from(wish));
    query_add_number(query, LEASE_TIME);
    query_add_number(query, tenure->term);
    query_add_number(query, tenure->phase == SETTLED);
}

static void ask_page(struct tenure *tenure, struct round *round)
{
    struct query *query = round_ask(round, "db/redis/calls.lua", on_page, tenure);
    query_add_number(query, tenure->floating->mark);
    query_add_number(query, tenure->cursor);
    query_add_number(query, BATCH);
    query_add_number(query, tenure->phase == TAKING_IN || !tenure->has_settled);
}

static bool takes(void *owner, uint32_t home)
{
    const struct tenure *tenure = tenure_of(owner, home);
    return tenure && tenure->term;
}

static void add_changes(struct tenures *tenures, struct round *round)
{
    BUF_LOCAL(bytes, KEEPSAKE_LARGEST);
    const struct keepsake *keepsake;
    for (size_t i = 0; i < BATCH && (keepsake = keeper_next_stale(tenures->router->keeper,
                                                                  COPY_IN_CLUSTER, &bytes));
         i++) {
        BUF_LOCAL(context, 64);
        BUF_LOCAL(sealed, SEALED_LARGEST);
        if (bytes.len > 0)
            sealer_put_bytes(tenures->sealer, &sealed,
                             context_of(&context, keepsake->home, keepsake->node.key),
                             buf_str(&bytes));
        round->is_incomplete |= sealed.overflowed;
        struct query *query = tenure_of(tenures, keepsake->home)->query;
        query_add_number(query, keepsake->node.key);
        query_add(query, buf_str(&sealed));
    }
}

/* Changes wait while a term of ours is in doubt. Pages wait for the changes, or a call that has
 * just ended here might be taken in again. */
void tenures_ask(struct tenures *tenures, struct round *round)
{
    bool is_in_doubt = false;
    EACH_TENURE (tenure, tenures) {
        tenure->is_outdated = false;
        if (tenure->floating->is_held || !tenure->has_given_way)
            ask_standing(tenure, round);
        is_in_doubt |= tenure->floating->is_held && tenure->term && tenure->phase == UNSURE;
    }
    if (is_in_doubt)
        return;
    add_changes(tenures, round);
    tenures->is_behind = !list_is_empty(&backlog_of(tenures)->stale);
    EACH_TENURE (tenure, tenures)
        if (is_reading(tenure) && !tenures->is_behind)
            ask_page(tenure, round);
}

void tenures_confirm(struct tenures *tenures, bool is_answered)
{
    keeper_confirm(tenures->router->keeper, COPY_IN_CLUSTER, is_answered);
}

void tenures_follow(struct tenures *tenures, size_t index)
{
    struct tenure *tenure = &tenures->all[index];
    tenure->must_seize = tenure->is_awaited = tenure->floating->is_held;
    tenure->alone_at = tenure->floating->is_held && tenure->claimed_term <= tenure->term
                           ? tenures->router->runtime->timers.now + CLAIM_TIME
                           : 0;
    tenure->is_outdated = true;
    tenure->has_given_way = false;
    tenure->phase = UNSURE;
    if (!tenure->floating->is_held)
        visit(tenure, park);
}

void tenures_start_over(struct tenures *tenures)
{
    EACH_TENURE (tenure, tenures)
        tenure->phase = UNSURE;
}

void tenures_go_alone(struct tenures *tenures)
{
    EACH_TENURE (tenure, tenures) {
        if (!tenure->floating->is_held && tenure->term)
            tenures->claim(tenures->owner, tenure->floating->mark, tenure->term);
        if (tenure->alone_at && tenure->alone_at <= tenures->router->runtime->timers.now) {
            tenure->alone_at = 0;
            visit(tenure, take_up);
        }
    }
}

void tenures_hear_claim(struct tenures *tenures, uint32_t mark, uint64_t term)
{
    struct tenure *tenure = tenure_of(tenures, mark);
    if (!tenure || term <= tenure->term || term == tenure->claimed_term)
        return;
    tenure->claimed_term = term;
    log_warning(tenures->router->runtime->log,
                "cluster: another node has had the calls on %s, which wait for Redis",
                tenure->floating->text);
    tenure->alone_at = 0;
    tenure->phase = UNSURE;
    visit(tenure, park_if_shared);
}

bool tenures_await(const struct tenures *tenures, uint32_t mark)
{
    const struct tenure *tenure = tenure_of(tenures, mark);
    return tenure && tenure->is_awaited;
}

bool tenures_want_more(const struct tenures *tenures)
{
    EACH_TENURE (tenure, tenures)
        if (is_reading(tenure) || tenure->must_seize)
            return true;
    return tenures->is_behind;
}

bool tenures_are_settled(const struct tenures *tenures)
{
    EACH_TENURE (tenure, tenures)
        if (tenure->floating->is_held && tenure->phase != SETTLED)
            return false;
    return true;
}

size_t tenures_waiting(const struct tenures *tenures)
{
    return list_length(&backlog_of(tenures)->stale) + list_length(&backlog_of(tenures)->writing);
}

bool tenures_init(struct tenures *tenures, struct router *router, const struct floats *floats,
                  struct sealer *sealer, struct str node)
{
    *tenures = (struct tenures){.router = router,
                                .floats = floats,
                                .sealer = sealer,
                                .node = node,
                                .started = runtime_serial(router->runtime),
                                .all = calloc(floats->count, sizeof(struct tenure))};
    if (!tenures->all)
        return false;
    for (size_t i = 0; i < floats->count; i++) {
        tenures->all[i] = (struct tenure){.tenures = tenures, .floating = &floats->all[i]};
        tenures_follow(tenures, i);
    }
    struct backlog *backlog = backlog_of(tenures);
    backlog->is_in_use = true;
    backlog->takes = takes;
    backlog->owner = tenures;
    return true;
}

void tenures_destroy(struct tenures *tenures)
{
    if (tenures->all)
        backlog_of(tenures)->takes = NULL;
    free(tenures->all);
}
