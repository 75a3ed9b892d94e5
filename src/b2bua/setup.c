#include "b2bua/setup.h"

#include <stdlib.h>

#include "b2bua/call.h"
#include "b2bua/outcome.h"
#include "route/decide.h"
#include "sip/status.h"

/* RFC 3326 section 3.1: the phones that lost show no missed call. */
#define ANSWERED_ELSEWHERE STR("Reason: SIP;cause=200;text=\"Call completed elsewhere\"\r\n")

/* One target. */
struct branch {
    struct setup *setup;
    struct link link;
    struct invitation *invitation; /* NULL once it has failed, answered or been dropped */
    struct list early_calls;
};

struct setup {
    struct list node;
    struct b2bua *b2bua;
    struct server_txn *invite;
    struct link caller;
    bool has_used_first_tag;
    struct outcome outcome;
    struct timer ring_limit;
    millis max_duration;
    size_t branch_count;
    struct branch branches[];
};

static void drop_branch(struct branch *branch, struct str headers)
{
    if (branch->invitation)
        invitation_abandon(branch->invitation, headers);
    branch->invitation = NULL;
    calls_end_all(&branch->early_calls, STR_NONE);
}

/* The caller has had its final response. `headers` go in the CANCELs. */
static void destroy(struct setup *setup, struct str headers)
{
    for (size_t i = 0; i < setup->branch_count; i++)
        drop_branch(&setup->branches[i], headers);
    list_remove(&setup->node);
    timer_stop(&setup->ring_limit);
    outcome_destroy(&setup->outcome);
    free(setup);
}

static void fail(struct setup *setup, const struct sip_reply *reply)
{
    server_txn_respond(setup->invite, reply);
    destroy(setup, STR_NONE);
}

/* A 6xx speaks for every target (RFC 3261 section 16.7, step 5). */
static void fail_if_hopeless(struct setup *setup)
{
    bool is_ringing = false;
    for (size_t i = 0; i < setup->branch_count; i++)
        is_ringing |= setup->branches[i].invitation != NULL;
    if (!is_ringing || setup->outcome.reply.status >= 600)
        fail(setup, &setup->outcome.reply);
}

static void give_up_branch(struct branch *branch, const struct sip_reply *reply)
{
    outcome_consider_reply(&branch->setup->outcome, reply);
    drop_branch(branch, STR_NONE);
    fail_if_hopeless(branch->setup);
}

static void on_early_hangup(void *owner)
{
    give_up_branch(owner, &SIP_REPLY(487));
}

/* The call that a callee's dialog belongs to, made when first needed. NULL without memory. */
static struct call *call_for(struct branch *branch, struct leg *callee)
{
    if (callee->owner)
        return callee->owner;

    struct setup *setup = branch->setup;
    uint64_t tag = setup->has_used_first_tag ? random_next(&setup->b2bua->router->runtime->random)
                                             : server_txn_tag(setup->invite);
    struct call *call =
        call_new(setup->b2bua, server_txn_request(setup->invite), &setup->caller, tag, callee);
    if (call) {
        setup->has_used_first_tag = true;
        call->on_early_end = on_early_hangup;
        call->owner = branch;
        list_append(&branch->early_calls, &call->node);
    }
    return call;
}

static bool pass_response(struct setup *setup, struct call *call, const struct sip_msg *response)
{
    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    struct crossing back = {setup->b2bua->router, response, &call->callee->link, &setup->caller};
    struct sip_reply reply = crossing_reply(&back, &scratch);
    return leg_respond(call->caller, setup->invite, &reply);
}

/* The reply has no status unless the answer is too weak to keep. */
static struct sip_reply admit_answer(struct setup *setup, const struct invitation_event *event)
{
    struct link *callee = &event->leg->link;
    struct inbound inbound = {.msg = server_txn_request(setup->invite), .link = setup->caller};
    if (guard_minimum(&callee->guard) != SECURITY_SIPS)
        return SIP_REPLY(0);

    enum verdict_kind kind =
        decide_contact(setup->b2bua->router, &inbound, callee, event->response);
    if (kind == VERDICT_DENY)
        return PLAN_SIPS_NOT_ALLOWED;
    return SIP_REPLY(kind == VERDICT_ALLOW ? 0 : 500);
}

static void take_answer(struct branch *branch, const struct invitation_event *event)
{
    struct setup *setup = branch->setup;
    struct sip_reply refusal = admit_answer(setup, event);
    struct call *call = refusal.status ? NULL : call_for(branch, event->leg);
    if (!call) {
        give_up_branch(branch, refusal.status ? &refusal : &SIP_REPLY(500));
        return;
    }
    if (pass_response(setup, call, event->response))
        call_establish(call, setup->max_duration);
    destroy(setup, ANSWERED_ELSEWHERE);
}

static void take_failure(struct branch *branch, const struct invitation_event *event)
{
    struct setup *setup = branch->setup;
    struct crossing back = {setup->b2bua->router, event->response, &branch->link, &setup->caller};
    if (event->response)
        outcome_consider(&setup->outcome, &back);
    else
        outcome_consider_own(&setup->outcome, &branch->link, event->status);
    drop_branch(branch, STR_NONE);
    fail_if_hopeless(setup);
}

static void on_invitation_event(void *owner, const struct invitation_event *event)
{
    struct branch *branch = owner;
    if (sip_is_provisional(event->status)) {
        struct call *call = call_for(branch, event->leg);
        if (call)
            pass_response(branch->setup, call, event->response);
        return;
    }

    branch->invitation = NULL;
    if (sip_is_success(event->status))
        take_answer(branch, event);
    else
        take_failure(branch, event);
}

static void on_cancel(void *owner, const struct sip_msg *cancel)
{
    struct setup *setup = owner;
    for (size_t i = 0; i < setup->branch_count; i++) {
        struct branch *branch = &setup->branches[i];
        BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
        struct crossing crossing = {setup->b2bua->router, cancel, &setup->caller, &branch->link};
        if (branch->invitation)
            drop_branch(branch, crossing_farewell(&crossing, &scratch));
    }
    fail(setup, &SIP_REPLY(487));
}

static void on_ring_limit(struct timer *timer)
{
    fail(CONTAINER_OF(timer, struct setup, ring_limit), &SIP_REPLY(408));
}

static void ring(struct setup *setup, const struct target *target)
{
    struct branch *branch = &setup->branches[setup->branch_count++];
    *branch = (struct branch){.setup = setup, .link = target->link};
    list_init(&branch->early_calls);

    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    struct crossing crossing = {setup->b2bua->router, server_txn_request(setup->invite),
                                &setup->caller, &target->link};
    struct opening opening;
    struct outgoing invite = crossing_first_request(&crossing, target, &opening, &scratch);
    branch->invitation = invitation_open(setup->b2bua->agent, &target->link, &opening, &invite,
                                         on_invitation_event, branch);
    if (!branch->invitation)
        outcome_consider_unsent(&setup->outcome, &target->link, &invite);
}

void setup_start(struct b2bua *b2bua, struct server_txn *invite, const struct link *caller,
                 const struct plan *plan, const struct verdict *verdict)
{
    struct setup *setup = malloc(sizeof *setup + plan->count * sizeof(struct branch));
    if (!setup) {
        server_txn_respond(invite, &SIP_REPLY(500));
        return;
    }
    *setup = (struct setup){.b2bua = b2bua,
                            .invite = invite,
                            .caller = *caller,
                            .max_duration = SECONDS(verdict->max_duration)};
    list_append(&b2bua->setups, &setup->node);
    server_txn_on_cancel(invite, on_cancel, setup);
    server_txn_respond(invite, &SIP_REPLY(100));
    timer_start(&b2bua->router->runtime->timers, &setup->ring_limit, SECONDS(verdict->ring_timeout),
                on_ring_limit);

    for (size_t i = 0; i < plan->count; i++)
        ring(setup, plan->targets[i]);
    fail_if_hopeless(setup);
}

void setups_fail_all(struct b2bua *b2bua)
{
    for (struct list *node; (node = list_pop(&b2bua->setups));)
        fail(CONTAINER_OF(node, struct setup, node), &SIP_REPLY(503));
}
