#include "proxy/proxy.h"

#include "proxy/fork.h"
#include "proxy/kinship.h"
#include "proxy/recording.h"
#include "proxy/scrutiny.h"
#include "proxy/trail.h"
#include "route/admission.h"
#include "route/decide.h"
#include "sip/body.h"
#include "sip/status.h"

bool proxy_init(struct proxy *proxy, struct router *router, struct txns *txns)
{
    uint64_t start = random_next(&router->runtime->random) >> 2;
    *proxy =
        (struct proxy){.router = router, .txns = txns, .first_trail = start, .last_trail = start};
    return searches_init(&proxy->searches, router) && table_init(&proxy->trails) &&
           table_init(&proxy->calls);
}

void proxy_stop(struct proxy *proxy)
{
    searches_destroy(&proxy->searches);
}

void proxy_destroy(struct proxy *proxy)
{
    trails_destroy(proxy);
}

static void take_answer(struct branch *branch, const struct sip_msg *answer)
{
    struct search *search = branch->search;
    struct hunt *hunt = &search->hunt;
    struct transit *transit = branch->attempt;
    branch->attempt = NULL;

    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    struct sip_reply reply = fork_reply(branch, answer, &scratch);
    struct sip_reply refusal = reply.content.is_incomplete
                                   ? SIP_REPLY(500)
                                   : transit_judge_answer(transit, &hunt->inbound, answer);
    if (refusal.status && answer->method == SIP_INVITE) {
        transit_spurn(transit, answer);
        branch_give_up(branch, &refusal);
        return;
    }
    if (answer->method == SIP_INVITE)
        trail_note_answer(fork_proxy(branch), transit_trail(transit), hunt, &branch->target->link);
    server_txn_respond(search->txn, &reply);
    search_finish(search, ANSWERED_ELSEWHERE);
}

static void on_response(void *owner, unsigned status, const struct sip_msg *response)
{
    if (sip_is_success(status))
        take_answer(owner, response);
    else
        fork_take_response(owner, status, response);
}

/* If this offer fails there is no dialog, so its streams count as agreed. */
static struct sip_reply judge_offer(struct branch *branch)
{
    stream_set offered;
    struct hunt *hunt = &branch->search->hunt;
    struct exposure exposure = {
        hunt->router, &hunt->inbound, {&hunt->inbound.link, &branch->target->link}, 0};
    struct sip_reply refusal = scrutiny_of(&exposure, hunt->inbound.msg, &offered);
    exposure_note_secure(&exposure, offered);
    return refusal;
}

static enum branch_start start(struct branch *branch)
{
    struct hunt *hunt = &branch->search->hunt;
    branch->refusal = judge_offer(branch);
    if (branch->refusal.status)
        return branch->refusal.status == 500 ? BRANCH_IMPOSSIBLE : BRANCH_REFUSED;

    enum verdict_kind kind = sip_method_makes_dialog(hunt->inbound.msg->method)
                                 ? decide_record_route(hunt->router, &hunt->inbound, branch->target)
                                 : VERDICT_STAY_OFF;
    struct sip_request request;
    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    if (kind == VERDICT_ERROR || !fork_compose(branch, &request, &scratch) ||
        (hunt->request->method == SIP_REFER &&
         !kinship_expect(fork_proxy(branch), &hunt->inbound, &branch->target->link)))
        return BRANCH_IMPOSSIBLE;

    if (kind == VERDICT_STAY_OFF)
        return fork_send(branch, &request, on_response);

    struct proxy *proxy = fork_proxy(branch);
    struct seal seal = recording_seal(branch);
    if (!trail_begin(proxy, &hunt->inbound, &seal))
        return BRANCH_IMPOSSIBLE;
    size_t mark = scratch.len;
    recording_put_record_route(&scratch, branch, kind, &seal);
    request.content = sip_after_lines(&scratch, mark, &request.content);
    enum branch_start outcome = fork_send(branch, &request, on_response);
    if (outcome == BRANCH_STARTED)
        transit_leave_trail(branch->attempt, &seal, true, 0);
    else
        trail_note(proxy, seal.trail, NULL, true);
    return outcome;
}

static bool cancel(struct branch *branch, const struct sip_msg *request)
{
    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    transit_cancel(branch->attempt, passage_reasons(request, &scratch));
    return true;
}

/* A sips Route that a proxy before us added, such as a Path, says nothing of what the caller can do
 * (RFC 5630 section 6.3). */
static bool needs_sips_contact(const struct inbound *inbound)
{
    return inbound->link.party.is_behind_proxy ? sip_uri_is_sips(&inbound->msg->uri)
                                               : spelling_needs_sips_contact(inbound->msg);
}

void proxy_request(struct proxy *proxy, struct server_txn *txn, struct inbound *inbound,
                   const struct verdict *verdict)
{
    static const struct search_ops ops = {start, fork_drop, cancel};
    struct sip_reply refusal = SIP_REPLY(fork_would_loop(proxy, inbound->msg) ? 482 : 0);

    /* Unlike a user agent, a proxy does not go by the Contact (RFC 3261 section 16.6, step 4). */
    inbound->link.spelling.sips = spelling_needs_sips_contact(inbound->msg);
    if (!refusal.status && sip_method_makes_dialog(inbound->msg->method))
        refusal = admission_of_dialog(proxy->router, inbound, needs_sips_contact(inbound));
    if (!refusal.status)
        refusal = kinship_admit(proxy, inbound);

    if (refusal.status)
        ledger_refuse(proxy->router, txn, inbound, &refusal);
    else
        search_start(&proxy->searches, txn, inbound, verdict, &ops);
}
