#include "b2bua/setup.h"

#include "b2bua/call.h"
#include "b2bua/summons.h"
#include "route/decide.h"
#include "sip/status.h"

/* The caller may hang up on one of several early dialogs and leave the rest (RFC 3261 section 15).
 */
static void on_early_end(void *owner, struct call *call, const struct ending *ending)
{
    struct branch *branch = owner;
    if (ending->request && list_length(&branch->early_calls) > 1)
        call_end(call, &SIP_NO_CONTENT);
    else
        branch_give_up(branch, &SIP_REPLY(ending->request ? 487 : 504));
}

/* The call that a callee's dialog belongs to, made when first needed. NULL without memory. */
static struct call *call_for(struct branch *branch, struct leg *callee)
{
    if (callee->owner)
        return callee->owner;

    struct search *search = branch->search;
    struct call *call = call_new(b2bua_of(search), search->txn, search_sender(search),
                                 search_next_tag(search), callee);
    if (call) {
        call->on_early_end = on_early_end;
        call->owner = branch;
        call->depth = search->hunt.inbound.parent.depth;
        list_append(&branch->early_calls, &call->node);
    }
    return call;
}

/* The reply has no status unless the answer is too weak to keep. */
static struct sip_reply admit_answer(struct search *search, const struct invitation_event *event)
{
    struct link *callee = &event->leg->link;
    if (guard_minimum(&callee->guard) != SECURITY_SIPS)
        return SIP_REPLY(0);

    enum verdict_kind kind =
        decide_contact(search->hunt.router, &search->hunt.inbound, callee, event->response);
    if (kind == VERDICT_DENY)
        return dialect_sips_not_allowed(hunt_senders_dialect(&search->hunt));
    return SIP_REPLY(kind == VERDICT_ALLOW ? 0 : 500);
}

static void deliver(struct branch *branch, struct leg *callee)
{
    struct search *search = branch->search;
    struct summons *summons = summons_of(search);
    struct half half = {callee, branch->meter, search->meter};
    millis max_duration = SECONDS(search->hunt.max_duration);
    search->meter = branch->meter = NULL;
    search_finish(search, ANSWERED_ELSEWHERE);
    invitation_acknowledge(callee, &SIP_NO_CONTENT);
    summons->answered(summons, &half, max_duration);
}

static void take_answer(struct branch *branch, const struct invitation_event *event)
{
    struct search *search = branch->search;
    struct sip_reply refusal = admit_answer(search, event);
    if (!refusal.status && search->client) {
        deliver(branch, event->leg);
        return;
    }
    struct call *call = refusal.status ? NULL : call_for(branch, event->leg);
    if (!call) {
        branch_give_up(branch, refusal.status ? &refusal : &SIP_REPLY(500));
        return;
    }
    if (call_pass_response(call, call->caller, event)) {
        call->meters[0] = search->meter;
        call->meters[1] = branch->meter;
        search->meter = branch->meter = NULL;
        call_establish(call, SECONDS(search->hunt.max_duration));
    }
    search_finish(search, ANSWERED_ELSEWHERE);
}

static void on_invitation_event(void *owner, const struct invitation_event *event)
{
    struct branch *branch = owner;
    if (sip_is_provisional(event->status)) {
        struct summons *summons = summons_of(branch->search);
        struct call *call = event->leg && !summons ? call_for(branch, event->leg) : NULL;
        if (summons && summons->progress)
            summons->progress(summons, event->status);
        branch_is_alive(branch, event->status);
        if (call)
            call_pass_response(call, call->caller, event);
        return;
    }

    branch->attempt = NULL;
    if (sip_is_success(event->status))
        take_answer(branch, event);
    else
        branch_take_failure(branch, event->status, event->response);
}

static enum branch_start ring(struct branch *branch)
{
    struct opening opening;
    struct outgoing invite;
    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    if (!branch_compose(branch, &opening, &invite, &scratch))
        return BRANCH_IMPOSSIBLE;
    branch->attempt = invitation_open(b2bua_of(branch->search)->agent, &branch->target->link,
                                      &opening, &invite, on_invitation_event, branch);
    return branch->attempt ? BRANCH_STARTED : BRANCH_UNREACHABLE;
}

static void stop_ringing(struct branch *branch, struct str headers)
{
    if (branch->attempt)
        invitation_abandon(branch->attempt, headers);
    calls_end_all(&branch->early_calls);
}

/* The leg sees to a 2xx that crosses the CANCEL, so the caller need not wait. */
static bool cancel(struct branch *branch, const struct sip_msg *request)
{
    const struct search *search = branch->search;
    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    struct crossing crossing = {search->hunt.router, request, search_sender(search),
                                &branch->target->link};
    stop_ringing(branch, crossing_farewell(&crossing, &scratch).headers);
    branch->attempt = NULL;
    return false;
}

const struct search_ops setup_ops = {ring, stop_ringing, cancel};
