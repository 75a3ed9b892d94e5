#include "route/tally.h"

#define FLUSH_DELAY SECONDS(1)

static void on_flush_due(struct timer *timer)
{
    tally_flush(CONTAINER_OF(timer, struct router, tally_timer));
}

void tally_refusal(struct router *router, struct rule *rule)
{
    rule->unwritten_refusals++;
    if (router->store && !timer_is_running(&router->tally_timer))
        timer_start(&router->runtime->timers, &router->tally_timer, FLUSH_DELAY, on_flush_due);
}

void tally_flush(struct router *router)
{
    if (!router->store)
        return;
    timer_stop(&router->tally_timer);

    struct change *change = NULL;
    POLICY_EACH_RULE (rule, &router->config->policy) {
        if (rule->unwritten_refusals == 0)
            continue;
        change = change ? change : change_new(DATABASE_MAIN);
        change_add(change, SQL("INSERT INTO refusal (decision, rule, location, count, first, last)"
                               " VALUES (?1, ?2, ?3, ?4, ?5, ?5) ON CONFLICT (decision, rule)"
                               " DO UPDATE SET location = ?3, count = count + ?4, last = ?5",
                               SQL_STRING(decision_name(rule->decision)), SQL_STRING(rule->name),
                               SQL_STRING(rule->location), SQL_NUMBER(rule->unwritten_refusals),
                               SQL_NUMBER(runtime_unix_time(router->runtime))));
        rule->unwritten_refusals = 0;
    }
    if (change && !store_submit(router->store, change_dispensable(change), NULL, NULL))
        RUNTIME_TROUBLE(router->runtime, TROUBLE_RECORDS, "refusals of strangers");
}
