#include "cluster/liaison.h"

#include <unistd.h>

#define ROUND_INTERVAL ((millis)50)
#define RETRY_INTERVAL ((millis)200)
#define QUIET_TIME SECONDS(10)
#define FAREWELL_TIME SECONDS(5)

static struct runtime *runtime_of(const struct liaison *liaison)
{
    return liaison->border->router.runtime;
}

size_t liaison_waiting(const struct liaison *liaison)
{
    return liaison->outflow.count + tenures_waiting(&liaison->tenures);
}

static void on_pulse(void *owner, struct words answer)
{
    struct liaison *liaison = owner;
    liaison->has_new_epoch = liaison->epoch != words_number(answer, 0);
    liaison->epoch = words_number(answer, 0);
    json_array_clear(liaison->nodes);
    for (size_t i = 1; i < answer.count; i++)
        json_array_append_new(liaison->nodes, json_text(str_cut(&answer.items[i], ' ')));
}

static void ask_pulse(struct liaison *liaison)
{
    struct query *query = round_ask(&liaison->round, "db/redis/pulse.lua", on_pulse, liaison);
    query_add(query, str_from(liaison->cluster));
    query_add(query, str_from(liaison->node));
    query_add_number(query, LEASE_TIME);
    query_add_number(query, random_next(&runtime_of(liaison)->random));
}

/* Once it is reached it holds, until something is lost or missed. */
static void note_if_in_step(struct liaison *liaison)
{
    bool is_whole = !liaison->outflow.is_sweeping && !liaison->outflow.has_dropped &&
                    !liaison->inflow.is_pulling && !liaison->inflow.retry_at &&
                    tenures_are_settled(&liaison->tenures);
    if (is_whole && !liaison->is_in_step && inflow_has_caught_up(&liaison->inflow)) {
        log_info(runtime_of(liaison)->log, "cluster: in step with Redis");
        liaison->is_in_step = true;
    }
    liaison->is_in_step &= is_whole;
}

/* Until a Redis has shown that it is the right one, it is told nothing. */
static void begin_round(struct timer *timer)
{
    struct liaison *liaison = CONTAINER_OF(timer, struct liaison, next_round);
    timer_stop(timer);
    ask_pulse(liaison);
    if (liaison->is_up) {
        note_if_in_step(liaison);
        tenures_ask(&liaison->tenures, &liaison->round);
        outflow_ask(&liaison->outflow, &liaison->round);
        inflow_ask(&liaison->inflow, &liaison->round);
    }
    runner_submit(liaison->runner, &liaison->round);
}

void liaison_hurry(struct liaison *liaison)
{
    liaison->is_in_step &= tenures_are_settled(&liaison->tenures);
    if (!runner_is_busy(liaison->runner))
        timer_start(&runtime_of(liaison)->timers, &liaison->next_round, 0, begin_round);
}

static void start_over(struct liaison *liaison)
{
    liaison->is_in_step = false;
    tenures_start_over(&liaison->tenures);
    outflow_start_over(&liaison->outflow);
    inflow_start_over(&liaison->inflow);
}

static void note_success(struct liaison *liaison, const struct addr *redis)
{
    BUF_LOCAL(text, ADDR_TEXT_SIZE);
    addr_put(&text, redis);
    round_deliver(&liaison->round);
    if (!liaison->is_up)
        log_info(runtime_of(liaison)->log, "cluster: using Redis at %s", buf_text(&text));
    else if (liaison->has_new_epoch)
        log_warning(runtime_of(liaison)->log, "cluster: Redis has lost what it had");
    if (!liaison->is_up || liaison->has_new_epoch)
        start_over(liaison);
    liaison->is_up = true;
    liaison->redis = *redis;
}

static void note_failure(struct liaison *liaison, const char *failure)
{
    struct runtime *runtime = runtime_of(liaison);
    if (liaison->is_up || runtime->timers.now >= liaison->quiet_until) {
        log_warning(runtime->log, "cluster: Redis cannot be used: %s", failure);
        liaison->quiet_until = runtime->timers.now + QUIET_TIME;
    }
    tenures_go_alone(&liaison->tenures);
    liaison->is_up = liaison->is_in_step = false;
    json_array_clear(liaison->nodes);
}

static bool wants_more(const struct liaison *liaison)
{
    return outflow_wants_more(&liaison->outflow) || inflow_wants_more(&liaison->inflow) ||
           tenures_want_more(&liaison->tenures);
}

static void on_round_done(void *owner, const char *failure, const struct addr *redis)
{
    struct liaison *liaison = owner;
    outflow_confirm(&liaison->outflow, !failure);
    tenures_confirm(&liaison->tenures, !failure);
    if (failure)
        note_failure(liaison, failure);
    else
        note_success(liaison, redis);
    round_clear(&liaison->round);

    if (liaison->is_stopping)
        return;
    if (!failure && wants_more(liaison))
        begin_round(&liaison->next_round);
    else
        timer_start(&runtime_of(liaison)->timers, &liaison->next_round,
                    failure ? RETRY_INTERVAL : ROUND_INTERVAL, begin_round);
}

static bool take_disk_name(void *owner, const struct sql_value columns[], struct error *error)
{
    (void)error;
    buf_put_str(owner, columns[0].text);
    return true;
}

/* A node that comes back with its name but an empty disk has none of its calls. */
static bool name_node(struct liaison *liaison, const char *given, struct error *error)
{
    char host[HOST_NAME_MAX + 1] = "";
    if (!given && gethostname(host, sizeof host - 1) != 0)
        return FAIL(error, "this host has no name; cluster needs node");
    struct buf node = buf_over(liaison->node, sizeof liaison->node);
    BUF_PUT(&node, given ? given : host, " ");
    struct database *secrets = store_database(liaison->border->router.store, DATABASE_SECRETS);
    bool is_read =
        database_run(
            secrets,
            SQL_PLAIN(
                "INSERT OR IGNORE INTO secret (name, value) VALUES ('node', hex(randomblob(8)))"),
            error) &&
        database_query(secrets, SQL_PLAIN("SELECT value FROM secret WHERE name = 'node'"),
                       take_disk_name, &node, error);
    buf_text(&node);
    return is_read;
}

static bool name_keys(struct liaison *liaison, const char *name, struct sealer *sealer)
{
    struct buf cluster = buf_over(liaison->cluster, sizeof liaison->cluster);
    struct buf prefix = buf_over(liaison->prefix, sizeof liaison->prefix);
    BUF_LOCAL(alias, 64);
    sealer_put_alias(sealer, &alias, STR("prefix"));
    BUF_PUT(&cluster, "limen:", name);
    BUF_PUT(&prefix, buf_text(&cluster), ":", str_head(buf_str(&alias), 8), ":");
    round_init(&liaison->round, str_from(buf_text(&prefix)));
    return !alias.overflowed;
}

bool liaison_open(struct liaison *liaison, struct loop *loop, struct border *border,
                  const struct floats *floats, struct sealer *sealer, struct error *error)
{
    const struct cluster_settings *settings = &router_site(&border->router)->cluster;
    *liaison = (struct liaison){.border = border, .nodes = json_array()};
    if (!name_node(liaison, settings->node, error))
        return false;
    outflow_init(&liaison->outflow, &border->location, &border->users, sealer);
    inflow_init(&liaison->inflow, &border->router, &liaison->outflow);
    if (!liaison->nodes || !name_keys(liaison, settings->name, sealer) ||
        !tenures_init(&liaison->tenures, &border->router, floats, sealer, str_from(liaison->node)))
        return FAIL_NO_MEMORY(error);
    liaison->runner = runner_start(loop, settings, on_round_done, liaison);
    if (!liaison->runner)
        return FAIL(error, "cannot start the cluster's thread");
    liaison_hurry(liaison);
    return true;
}

static void say_farewell(struct liaison *liaison)
{
    const struct timers *timers = &runtime_of(liaison)->timers;
    millis deadline = timers->now + FAREWELL_TIME;
    liaison->is_stopping = true;
    runner_settle(liaison->runner);
    b2bua_prepare_to_stop(&liaison->border->b2bua);
    while (liaison->is_up && liaison_waiting(liaison) > 0 && timers->now < deadline) {
        begin_round(&liaison->next_round);
        runner_settle(liaison->runner);
    }
    store_settle(liaison->border->router.store);
}

void liaison_close(struct liaison *liaison)
{
    if (liaison->runner)
        say_farewell(liaison);
    timer_stop(&liaison->next_round);
    runner_stop(liaison->runner);
    tenures_destroy(&liaison->tenures);
    outflow_destroy(&liaison->outflow);
    json_decref(liaison->nodes);
}
