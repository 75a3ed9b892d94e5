#include "route/search.h"

#include <stdlib.h>

#include "route/decide.h"
#include "route/ledger.h"
#include "sip/scan.h"

enum {
    WIDEST = 60 /* RFC 5393 section 5.3.3 */
};

static struct runtime *runtime_of(const struct search *search)
{
    return search->hunt.router->runtime;
}

static uint64_t request_key(const struct searches *searches, const struct sip_msg *request)
{
    return HASH(searches->router->runtime->hasher, request->call_id, request->from.tag,
                HASH_BYTES(request->cseq), request->method_name, request->uri.text);
}

bool searches_have(const struct searches *searches, const struct sip_msg *request)
{
    return table_find(&searches->by_request, request_key(searches, request)) != NULL;
}

uint64_t search_next_tag(struct search *search)
{
    bool is_first = !search->has_used_first_tag;
    search->has_used_first_tag = true;
    return is_first ? server_txn_tag(search->txn)
                    : link_new_tag(search_sender(search)->home, &runtime_of(search)->random);
}

void branch_put_breadth(struct buf *out, const struct branch *branch)
{
    if (branch->breadth < WIDEST)
        BUF_PUT(out, "Max-Breadth: ", branch->breadth, "\r\n");
}

static struct branch *branch_at(struct list *node)
{
    return CONTAINER_OF(node, struct branch, node);
}

static void drop(struct branch *branch, struct str headers)
{
    branch->search->ops->drop(branch, headers);
    quota_release(branch->meter);
    list_remove(&branch->node);
    free(branch);
}

static void stop_timers(struct search *search)
{
    timer_stop(&search->ring_limit);
    timer_stop(&search->silence_limit);
}

static void drop_all(struct search *search, struct str headers)
{
    for (struct list *node; (node = list_pop(&search->branches));)
        drop(branch_at(node), headers);
    stop_timers(search);
}

void search_finish(struct search *search, struct str cancel_headers)
{
    drop_all(search, cancel_headers);
    table_remove(&search->searches->by_request, &search->node);
    quota_release(search->meter);
    anchor_free(search->anchor);
    hunt_destroy(&search->hunt);
    outcome_destroy(&search->outcome);
    if (search->client)
        search->client->search = NULL;
    free(search->own_request);
    free(search);
}

static void record_failure(const struct search *search, const struct sip_reply *reply,
                           const char *ended_by)
{
    struct history history;
    const struct link *callee = search->latest ? &search->latest->link : NULL;
    if (search->hunt.request->method != SIP_INVITE)
        return;
    history_of_hunt(&history, &search->hunt, callee);
    ledger_add_failure(search->hunt.router, &history,
                       (const struct link *[]){search_sender(search), callee}, reply, ended_by);
}

static void fail(struct search *search, const struct sip_reply *reply)
{
    struct search_client *client = search->client;
    unsigned status = reply->status;
    referrals_withdraw(search->hunt.router->referrals, search->hunt.request);
    bool is_ours = search->outcome.is_ours || status != search->outcome.reply.status;
    record_failure(search, reply, search->is_cancelled ? "caller" : is_ours ? "limen" : "callee");
    if (search->txn)
        server_txn_respond(search->txn, reply);
    search_finish(search, STR_NONE);
    if (client)
        client->failed(client, status);
}

void search_refuse(struct search *search, const struct sip_reply *reply)
{
    search->outcome.is_ours = true;
    fail(search, reply);
}

static void consider_own(struct search *search, const struct sip_reply *reply)
{
    outcome_consider(&search->outcome, *reply, reply->status, true);
}

/* A phone that cannot be reached is away. 503 would say that the border is. */
static void consider_unanswered(struct search *search, const struct target *target, unsigned cause)
{
    bool is_away = cause == 503 && target->link.party.kind == PARTY_USER;
    outcome_consider(&search->outcome, SIP_REPLY(is_away ? search->hunt.targets.refusal : cause),
                     cause, true);
}

static enum branch_start try_target(struct search *search, struct target *target, uint32_t breadth)
{
    struct router *router = search->hunt.router;
    struct branch *branch = malloc(sizeof *branch);
    if (!branch)
        return BRANCH_IMPOSSIBLE;
    *branch = (struct branch){.search = search, .target = target, .breadth = breadth};
    list_init(&branch->early_calls);
    if (router->observer && router->observer->trying)
        router->observer->trying(router->observer->owner, target);

    enum branch_start start = search->ops->start(branch);
    if (start == BRANCH_REFUSED)
        consider_own(search, &branch->refusal);
    else
        search->latest = search->last_tried = target;
    if (start != BRANCH_STARTED) {
        free(branch);
        return start;
    }
    if (search->hunt.inbound.msg->method == SIP_INVITE && target->link.party.kind == PARTY_PEER)
        branch->meter = quota_take(router->quotas, router_site(router), &target->link);
    list_append(&search->branches, &branch->node);
    return start;
}

/* False if the search must fail. */
static bool start_branch(struct search *search, struct target *target, uint32_t breadth)
{
    for (; target; target = hunt_spare(&search->hunt, target)) {
        enum branch_start start = try_target(search, target, breadth);
        if (start != BRANCH_UNREACHABLE)
            return start != BRANCH_IMPOSSIBLE;
        consider_unanswered(search, target, 503);
    }
    return true;
}

/* The reply has no status unless the search must fail. */
static struct sip_reply start_group(struct search *search, struct target *group[], size_t count)
{
    uint32_t breadth =
        sip_leading_number(search->hunt.inbound.msg->first[SIP_H_MAX_BREADTH], WIDEST);
    const struct flow *sender = &search_sender(search)->flow;
    uint32_t allowed = sender->listener->limits.fork_breadth;
    breadth = breadth < allowed ? breadth : allowed;
    if (breadth < count) {
        RUNTIME_TROUBLE(runtime_of(search), TROUBLE_FORK_BREADTH, flow_text(sender).text);
        return SIP_REPLY_BECAUSE(440, "Max-Breadth Exceeded");
    }
    search->has_rung = false;
    for (size_t i = 0; i < count; i++)
        if (!start_branch(search, group[i], breadth / (uint32_t)count))
            return SIP_REPLY(500);
    return SIP_REPLY(0);
}

/* RFC 5630 section 5.3: the sender must be the one who changes the scheme. */
static bool refuses_scheme(const struct outcome *outcome)
{
    struct str warning = sip_block_value(outcome->reply.content.headers, STR("Warning"));
    uint32_t code = sip_leading_number(warning, 0);
    return outcome->cause == 416 || code == 380 || code == 381;
}

/* The reply has no status if the search goes on. A 6xx speaks for all of a user's phones. */
static struct sip_reply judge_failure(struct search *search)
{
    struct outcome *outcome = &search->outcome;
    struct hunt *hunt = &search->hunt;
    const struct target *target = search->last_tried;
    search->last_tried = NULL;
    if (hunt->is_diverted) {
        hunt_leave_destination(hunt);
        outcome->is_superseded = true;
        return SIP_REPLY(0);
    }
    if (hunt_is_forking(hunt) ? outcome->reply.status >= 600
                              : search->has_rung || refuses_scheme(outcome))
        hunt_leave_destination(hunt);
    if (hunt_is_forking(hunt))
        return SIP_REPLY(0);
    if (!hunt_has_more(hunt))
        return outcome->reply;

    enum verdict_kind kind = decide_failure(hunt->router, &hunt->inbound, target, outcome->cause);
    outcome->is_superseded = true;
    return kind == VERDICT_STOP ? outcome->reply : SIP_REPLY(kind == VERDICT_ERROR ? 500 : 0);
}

static void on_time_limit(struct search *search);

static void on_ring_limit(struct timer *timer)
{
    on_time_limit(CONTAINER_OF(timer, struct search, ring_limit));
}

static void on_silence_limit(struct timer *timer)
{
    on_time_limit(CONTAINER_OF(timer, struct search, silence_limit));
}

/* A 3xx that was followed and led nowhere says less than why it did. */
static bool is_lost_diversion(const struct search *search)
{
    return search->outcome.cause / 100 == 3 && search->outcome.is_superseded;
}

static void advance(struct search *search)
{
    struct hunt *hunt = &search->hunt;
    struct sip_reply refusal = SIP_REPLY(0);
    while (list_is_empty(&search->branches) && !refusal.status) {
        if (search->last_tried && (refusal = judge_failure(search)).status)
            break;
        struct target *group[MOST_TARGETS];
        size_t count = hunt_next(hunt, group);
        if (hunt->is_waiting)
            return;
        if (count > 0)
            refusal = start_group(search, group, count);
        else
            refusal =
                search->outcome.reply.status && !hunt->has_failed && !is_lost_diversion(search)
                    ? search->outcome.reply
                    : hunt->refusal;
    }
    if (refusal.status) {
        fail(search, &refusal);
        return;
    }

    struct timers *timers = &runtime_of(search)->timers;
    timer_start(timers, &search->ring_limit, SECONDS(search->timeouts.ring), on_ring_limit);
    if (hunt_has_more(hunt))
        timer_start(timers, &search->silence_limit, SECONDS(search->timeouts.failover),
                    on_silence_limit);
}

static void on_time_limit(struct search *search)
{
    consider_own(search, &SIP_REPLY(408));
    drop_all(search, STR_NONE);
    advance(search);
}

static void on_names_found(struct dns_waiter *waiter)
{
    advance(CONTAINER_OF(waiter, struct search, hunt.waiter));
}

void branch_is_alive(struct branch *branch, unsigned status)
{
    timer_stop(&branch->search->silence_limit);
    branch->search->has_rung |= status > 100;
}

static void go_on(struct search *search)
{
    if (search->outcome.reply.status < 600 && !list_is_empty(&search->branches))
        return;
    drop_all(search, STR_NONE);
    if (search->is_cancelled)
        fail(search, search->outcome.is_ours ? &SIP_REPLY(487) : &search->outcome.reply);
    else
        advance(search);
}

/* `next` may be NULL. */
static void replace(struct branch *branch, struct target *next)
{
    struct search *search = branch->search;
    uint32_t breadth = branch->breadth;
    drop(branch, STR_NONE);
    if (start_branch(search, next, breadth))
        go_on(search);
    else
        fail(search, &SIP_REPLY(500));
}

void branch_start_again(struct branch *branch)
{
    replace(branch, branch->target);
}

/* RFC 5626 section 7: only a failure of the flow leads to the same phone's next one, and a 430 is
 * for the proxy alone to see. */
void branch_fail(struct branch *branch, unsigned cause, const struct sip_reply *reply)
{
    struct search *search = branch->search;
    if (cause == 430 && search->hunt.targets.is_fork)
        consider_own(search, &SIP_REPLY(480));
    else if (reply)
        outcome_consider(&search->outcome, *reply, cause, false);
    else
        consider_unanswered(search, branch->target, cause);

    bool tries_spare = !search->is_cancelled && (!reply || cause == 408 || cause == 430);
    replace(branch, tries_spare ? hunt_spare(&search->hunt, branch->target) : NULL);
}

void branch_give_up(struct branch *branch, const struct sip_reply *reply)
{
    consider_own(branch->search, reply);
    replace(branch, NULL);
}

static void on_cancel(void *owner, const struct sip_msg *cancel)
{
    struct search *search = owner;
    bool must_wait = false;
    LIST_EACH (node, &search->branches)
        must_wait |= search->ops->cancel(branch_at(node), cancel);
    search->is_cancelled = true;
    search->outcome.is_superseded = true;
    stop_timers(search);
    if (!must_wait)
        fail(search, &SIP_REPLY(487));
}

static struct search *search_new(struct searches *searches, const struct inbound *inbound,
                                 const struct verdict *verdict, const struct search_ops *ops)
{
    struct router *router = searches->router;
    struct search *search = malloc(sizeof *search);
    if (!search)
        return NULL;
    *search = (struct search){.searches = searches, .ops = ops, .timeouts = verdict->timeouts};
    list_init(&search->branches);
    table_add(&searches->by_request, &search->node, request_key(searches, inbound->msg));
    hunt_init(&search->hunt, router, inbound, verdict, on_names_found);
    if (inbound->msg->method == SIP_INVITE)
        search->meter = quota_take(router->quotas, router_site(router), &inbound->link);
    return search;
}

static void use_request(struct hunt *hunt, const struct sip_msg *copy)
{
    if (hunt->inbound.msg == hunt->request)
        hunt->inbound.msg = copy;
    hunt->request = copy;
}

void search_start(struct searches *searches, struct server_txn *txn, const struct inbound *inbound,
                  const struct verdict *verdict, const struct search_ops *ops)
{
    struct search *search = search_new(searches, inbound, verdict, ops);
    if (!search) {
        server_txn_respond(txn, &SIP_REPLY(500));
        return;
    }
    search->txn = txn;
    use_request(&search->hunt, server_txn_request(txn));
    if (inbound->msg->method == SIP_INVITE) {
        server_txn_on_cancel(txn, on_cancel, search);
        server_txn_respond(txn, &SIP_REPLY(100));
    }
    advance(search);
}

/* False without memory, and then the search has failed. */
static bool take_client(struct search *search, struct search_client *client)
{
    search->client = client;
    client->search = search;
    search->own_request = sip_msg_copy(search->hunt.request);
    if (!search->own_request) {
        fail(search, &SIP_REPLY(500));
        return false;
    }
    use_request(&search->hunt, search->own_request);
    return true;
}

void search_start_for(struct search_client *client, struct searches *searches,
                      const struct inbound *inbound, const struct verdict *verdict,
                      const struct search_ops *ops)
{
    struct search *search = search_new(searches, inbound, verdict, ops);
    if (!search)
        client->failed(client, 500);
    else if (take_client(search, client))
        advance(search);
}

void search_hand_over(struct search *search, struct search_client *client)
{
    if (!take_client(search, client))
        return;
    record_failure(search, &SIP_REPLY(487), "transfer");
    server_txn_respond(search->txn, &SIP_REPLY(487));
    search->txn = NULL;
}

bool searches_init(struct searches *searches, struct router *router)
{
    searches->router = router;
    return table_init(&searches->by_request);
}

static void fail_node(struct table_node *node)
{
    fail(CONTAINER_OF(node, struct search, node), &SIP_REPLY(503));
}

void searches_destroy(struct searches *searches)
{
    table_destroy(&searches->by_request, fail_node);
}
