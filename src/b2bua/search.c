#include "b2bua/search.h"

#include <stdlib.h>

#include "route/decide.h"
#include "sip/scan.h"

enum {
    HALF_CALL_ID = 16,
    WIDEST = 60 /* RFC 5393 section 5.3.3 */
};

static struct runtime *runtime_of(const struct search *search)
{
    return search->b2bua->router->runtime;
}

static uint64_t request_key(const struct b2bua *b2bua, const struct sip_msg *request)
{
    return HASH(b2bua->router->runtime->hasher, request->call_id, request->from.tag,
                HASH_BYTES(request->cseq), request->method_name, request->uri.text);
}

/* Our Call-ID ends in a mark of all that the request was routed by. If it comes back with the same
 * mark it is in a loop, and if with another it is in a legal spiral. */
static uint64_t routing_mark(const struct b2bua *b2bua, const struct inbound *inbound,
                             uint64_t salt)
{
    return HASH(b2bua->router->runtime->hasher, HASH_BYTES(salt), inbound->msg->uri.text,
                str_from(party_name(&inbound->link.party)),
                str_from(inbound->link.flow.listener->zone));
}

bool search_would_repeat(const struct b2bua *b2bua, const struct inbound *inbound)
{
    uint64_t salt;
    uint64_t mark;
    struct str call_id = inbound->msg->call_id;
    return table_find(&b2bua->searches, request_key(b2bua, inbound->msg)) ||
           (str_hex_to_number(str_head(call_id, HALF_CALL_ID), &salt) &&
            str_hex_to_number(str_skip(call_id, HALF_CALL_ID), &mark) &&
            mark == routing_mark(b2bua, inbound, salt));
}

static struct str put_call_id(struct buf *out, const struct search *search)
{
    size_t start = out->len;
    uint64_t salt = random_next(&runtime_of(search)->random);
    buf_put_hex64(out, salt);
    buf_put_hex64(out, routing_mark(search->b2bua, &search->hunt.inbound, salt));
    return buf_since(out, start);
}

uint64_t search_next_tag(struct search *search)
{
    bool is_first = !search->has_used_first_tag;
    search->has_used_first_tag = true;
    return is_first ? server_txn_tag(search->txn) : random_next(&runtime_of(search)->random);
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

static void drop_all(struct search *search, struct str headers)
{
    for (struct list *node; (node = list_pop(&search->branches));)
        drop(branch_at(node), headers);
    timer_stop(&search->ring_limit);
    timer_stop(&search->silence_limit);
}

void search_finish(struct search *search, struct str cancel_headers)
{
    drop_all(search, cancel_headers);
    table_remove(&search->b2bua->searches, &search->node);
    quota_release(search->meter);
    hunt_destroy(&search->hunt);
    outcome_destroy(&search->outcome);
    free(search);
}

static void fail(struct search *search, const struct sip_reply *reply)
{
    server_txn_respond(search->txn, reply);
    search_finish(search, STR_NONE);
}

/* Forks share the request's breadth, so that a loop of them cannot explode. False if a rule failed.
 */
static bool start_branch(struct search *search, const struct target *target, uint32_t breadth)
{
    struct router *router = search->b2bua->router;
    const struct sip_msg *msg = search->hunt.inbound.msg;
    struct opening opening;
    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    struct crossing crossing = {router, msg, search_sender(search), &target->link};
    struct outgoing request = crossing_first_request(&crossing, target, &opening, &scratch);
    opening.call_id = put_call_id(&scratch, search);
    if (breadth < WIDEST) {
        size_t mark = scratch.len;
        BUF_PUT(&scratch, "Max-Breadth: ", breadth, "\r\n");
        request.content = sip_after_lines(&scratch, mark, &request.content);
    }

    struct branch *branch =
        request.content.is_incomplete || scratch.overflowed ? NULL : malloc(sizeof *branch);
    if (!branch)
        return false;
    *branch = (struct branch){.search = search, .target = target};
    list_init(&branch->early_calls);
    search->last_tried = target;
    if (router->observer)
        router->observer->trying(router->observer->owner, target);
    if (!search->ops->start(branch, &opening, &request)) {
        outcome_consider_own(&search->outcome, &target->link, 503);
        free(branch);
        return true;
    }
    if (msg->method == SIP_INVITE && target->link.party.kind == PARTY_PEER)
        branch->meter = quota_take(router->quotas, router_site(router), &target->link);
    list_append(&search->branches, &branch->node);
    return true;
}

/* The reply has no status unless the search must fail. */
static struct sip_reply start_group(struct search *search, const struct target *group[],
                                    size_t count)
{
    uint32_t breadth =
        sip_leading_number(search->hunt.inbound.msg->first[SIP_H_MAX_BREADTH], WIDEST);
    breadth = breadth < WIDEST ? breadth : WIDEST;
    if (breadth < count)
        return SIP_REPLY_BECAUSE(440, "Max-Breadth Exceeded");
    for (size_t i = 0; i < count; i++)
        if (!start_branch(search, group[i], breadth / (uint32_t)count))
            return SIP_REPLY(500);
    return SIP_REPLY(0);
}

/* The reply has no status if the search goes on. A 6xx speaks for all of a user's phones. */
static struct sip_reply judge_failure(struct search *search)
{
    struct outcome *outcome = &search->outcome;
    const struct target *target = search->last_tried;
    search->last_tried = NULL;
    if (outcome->reply.status >= 600)
        hunt_stop_forking(&search->hunt);
    if (hunt_is_forking(&search->hunt))
        return SIP_REPLY(0);
    if (!hunt_has_more(&search->hunt))
        return outcome->reply;

    enum verdict_kind kind =
        decide_failure(search->b2bua->router, &search->hunt.inbound, target, outcome->cause);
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

static void advance(struct search *search)
{
    struct hunt *hunt = &search->hunt;
    struct sip_reply refusal = SIP_REPLY(0);
    while (list_is_empty(&search->branches) && !refusal.status) {
        if (search->last_tried && (refusal = judge_failure(search)).status)
            break;
        const struct target *group[MOST_TARGETS];
        size_t count = hunt_next(hunt, group);
        if (hunt->is_waiting)
            return;
        if (count > 0)
            refusal = start_group(search, group, count);
        else
            refusal = search->outcome.reply.status && !hunt->has_failed ? search->outcome.reply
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
    outcome_consider_reply(&search->outcome, &SIP_REPLY(408));
    drop_all(search, STR_NONE);
    advance(search);
}

static void on_names_found(struct dns_waiter *waiter)
{
    advance(CONTAINER_OF(waiter, struct search, hunt.waiter));
}

void branch_is_alive(struct branch *branch)
{
    timer_stop(&branch->search->silence_limit);
}

static void go_on_without(struct branch *branch)
{
    struct search *search = branch->search;
    drop(branch, STR_NONE);
    if (search->outcome.reply.status >= 600 || list_is_empty(&search->branches)) {
        drop_all(search, STR_NONE);
        advance(search);
    }
}

void branch_fail(struct branch *branch, unsigned status, const struct sip_msg *response)
{
    struct search *search = branch->search;
    struct crossing back = {search->b2bua->router, response, &branch->target->link,
                            search_sender(search)};
    if (response)
        outcome_consider(&search->outcome, &back);
    else
        outcome_consider_own(&search->outcome, &branch->target->link, status);
    go_on_without(branch);
}

void branch_give_up(struct branch *branch, const struct sip_reply *reply)
{
    outcome_consider_reply(&branch->search->outcome, reply);
    go_on_without(branch);
}

static void on_cancel(void *owner, const struct sip_msg *cancel)
{
    struct search *search = owner;
    for (struct list *node; (node = list_pop(&search->branches));) {
        BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
        struct crossing crossing = {search->b2bua->router, cancel, search_sender(search),
                                    &branch_at(node)->target->link};
        drop(branch_at(node), crossing_farewell(&crossing, &scratch));
    }
    fail(search, &SIP_REPLY(487));
}

void search_start(struct b2bua *b2bua, struct server_txn *txn, const struct inbound *inbound,
                  const struct verdict *verdict, const struct search_ops *ops)
{
    struct router *router = b2bua->router;
    struct search *search = malloc(sizeof *search);
    if (!search) {
        server_txn_respond(txn, &SIP_REPLY(500));
        return;
    }
    *search =
        (struct search){.b2bua = b2bua, .ops = ops, .txn = txn, .timeouts = verdict->timeouts};
    list_init(&search->branches);
    table_add(&b2bua->searches, &search->node, request_key(b2bua, inbound->msg));
    hunt_init(&search->hunt, router, inbound, verdict, on_names_found);
    search->hunt.inbound.msg = server_txn_request(txn);

    if (inbound->msg->method == SIP_INVITE) {
        search->meter = quota_take(router->quotas, router_site(router), &inbound->link);
        server_txn_on_cancel(txn, on_cancel, search);
        server_txn_respond(txn, &SIP_REPLY(100));
    }
    advance(search);
}

static void fail_node(struct table_node *node)
{
    fail(CONTAINER_OF(node, struct search, node), &SIP_REPLY(503));
}

void searches_fail_all(struct b2bua *b2bua)
{
    table_destroy(&b2bua->searches, fail_node);
}
