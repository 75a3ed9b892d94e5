#include "b2bua/setup.h"

#include "b2bua/anchoring.h"
#include "b2bua/call.h"
#include "b2bua/summons.h"
#include "b2bua/vetting.h"
#include "route/decide.h"
#include "sip/status.h"

/* The caller may hang up on one of several early dialogs and leave the rest (RFC 3261 section 15).
 */
static void on_early_end(void *owner, struct call *call, const struct ending *ending)
{
    struct branch *branch = owner;
    if (ending->request && list_length(&branch->early_calls) > 1) {
        call_end(call, &SIP_NO_CONTENT);
        anchoring_resume(branch->search);
    } else {
        branch_give_up(branch, &SIP_REPLY(ending->request ? 487 : call->is_doomed ? 488 : 504));
    }
}

/* The call that a callee's dialog belongs to, made when first needed. NULL without memory. */
static struct call *call_for(struct branch *branch, struct leg *callee)
{
    if (callee->owner)
        return callee->owner;

    struct search *search = branch->search;
    struct call *call = call_new(b2bua_of(search), search->txn, search_sender(search),
                                 search->anchor, search_next_tag(search), callee);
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
    history_of_hunt(&call->history, &search->hunt,
                    &call->callee->link); /* the request goes with its final response */
    bool is_passed = call_pass_response(call, call->caller, event, &refusal);
    if (refusal.status) {
        branch_give_up(branch, &refusal);
        return;
    }
    if (is_passed) {
        call->meters[0] = search->meter;
        call->meters[1] = branch->meter;
        search->meter = branch->meter = NULL;
        call_establish(call, SECONDS(search->hunt.max_duration));
    }
    search_finish(search, ANSWERED_ELSEWHERE);
}

/* A phone on TLS need not know SRTP. The second offer is vetted as the first was. */
static void try_without_srtp(struct branch *branch)
{
    branch->target->link.has_declined_srtp = true;
    branch_start_again(branch);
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
        struct sip_reply refusal;
        if (call && !call_pass_response(call, call->caller, event, &refusal))
            branch_give_up(branch, &refusal);
        return;
    }

    branch->attempt = NULL;
    if (sip_is_success(event->status))
        take_answer(branch, event);
    else if (branch->has_offered_srtp_freely && (event->status == 488 || event->status == 415))
        try_without_srtp(branch);
    else
        branch_take_failure(branch, event->status, event->response);
}

static struct sip_reply vet_offer(struct branch *branch, struct session *session)
{
    struct search *search = branch->search;
    struct inbound *inbound = &search->hunt.inbound;
    struct link *target = &branch->target->link;

    /* It stands in for the caller's legs, which are made as far ends respond. */
    struct session callers = {
        .state = SESSION_OFFER_RECEIVED,
        .anchor = session->anchor && !search->client ? anchor_fork(search->anchor) : NULL};
    struct side from =
        search->client ? (struct side){target, NULL} : (struct side){&inbound->link, &callers};
    struct sip_reply refusal =
        session->anchor && !search->client && !callers.anchor
            ? SIP_REPLY(500)
            : vetting_judge(&(struct vetting){
                  search->hunt.router, inbound, inbound->msg, from, {target, session}});
    session_destroy(&callers);

    const struct anchor *anchor = session->anchor;
    branch->has_offered_srtp_freely = anchor && anchor->terms.prefers && !anchor->terms.demands &&
                                      !anchor->terms.refuses && anchor->advice.newly_secure;
    return refusal;
}

static enum branch_start ring(struct branch *branch)
{
    struct opening opening;
    struct outgoing invite;
    struct session session = {0};
    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    bool is_composed = branch_compose(branch, &session, &opening, &invite, &scratch);
    if (is_composed)
        branch->refusal = anchoring_begin(branch, &session);
    if (is_composed && !branch->refusal.status)
        branch->refusal = vet_offer(branch, &session);
    if (!is_composed || branch->refusal.status) {
        session_destroy(&session);
        return is_composed && branch->refusal.status != 500 ? BRANCH_REFUSED : BRANCH_IMPOSSIBLE;
    }

    branch->attempt = invitation_open(b2bua_of(branch->search)->agent, &branch->target->link,
                                      &opening, &session, &invite, on_invitation_event, branch);
    return branch->attempt ? BRANCH_STARTED : BRANCH_UNREACHABLE;
}

static void stop_ringing(struct branch *branch, struct str headers)
{
    if (branch->attempt)
        invitation_abandon(branch->attempt, headers);
    calls_end_all(&branch->early_calls);
    anchoring_resume(branch->search);
}

/* The leg sees to a 2xx that crosses the CANCEL, so the caller need not wait. */
static bool cancel(struct branch *branch, const struct sip_msg *request)
{
    const struct search *search = branch->search;
    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    struct crossing crossing = {search->hunt.router, request, search_sender(search),
                                &branch->target->link, NULL};
    stop_ringing(branch, crossing_farewell(&crossing, &scratch).headers);
    branch->attempt = NULL;
    return false;
}

const struct search_ops setup_ops = {ring, stop_ringing, cancel};
