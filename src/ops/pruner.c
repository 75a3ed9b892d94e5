#include "ops/pruner.h"

#define INTERVAL SECONDS(5)

/* Rows are in the order of their times, so the oldest are found with no index. A few that a wrong
 * clock has dated far ahead must not hold up the rest. */
#define AMONG_OLDEST(table)                                                         \
    "DELETE FROM " table " WHERE id <= (SELECT max(id) FROM (SELECT id FROM " table \
    " ORDER BY id LIMIT 20000)) AND "

static void on_due(struct timer *timer);

static void on_pruned(void *owner, const char *failure)
{
    (void)failure; /* the store has logged it */
    struct pruner *pruner = owner;
    if (!pruner->is_stopped)
        timer_start(&pruner->router->runtime->timers, &pruner->timer, INTERVAL, on_due);
}

/* A clock that steps forward by mistake must not cost the history. */
static millis cautious_time(const struct pruner *pruner)
{
    const struct runtime *runtime = pruner->router->runtime;
    millis steady = runtime->timers.now + pruner->clock_offset;
    return steady < runtime->wall_clock ? steady : runtime->wall_clock;
}

static void on_due(struct timer *timer)
{
    struct pruner *pruner = CONTAINER_OF(timer, struct pruner, timer);
    const struct retention *retention = &router_site(pruner->router)->retention;
    millis now = cautious_time(pruner);
    struct change *change = change_new(DATABASE_MAIN);
    if (retention->calls)
        change_add(change, SQL(AMONG_OLDEST("call") "ended < ?",
                               SQL_NUMBER(now - SECONDS(retention->calls))));
    if (retention->decisions) {
        struct sql_value oldest = SQL_NUMBER(now / SECONDS(1) - retention->decisions);
        change_add(change, SQL(AMONG_OLDEST("decision") "at < ?", oldest));
        change_add(change, SQL("DELETE FROM refusal WHERE last < ?", oldest));
    }
    if (!store_submit(pruner->router->store, change, on_pruned, pruner))
        on_pruned(pruner, NULL);
}

void pruner_start(struct pruner *pruner, struct router *router)
{
    struct runtime *runtime = router->runtime;
    *pruner = (struct pruner){.router = router,
                              .clock_offset = runtime->wall_clock - runtime->timers.now};
    on_due(&pruner->timer);
}

void pruner_stop(struct pruner *pruner)
{
    pruner->is_stopped = true;
    timer_stop(&pruner->timer);
}
