#include "border/admit.h"

#include "border/extent.h"
#include "border/screen.h"
#include "border/sender.h"
#include "border/turnstile.h"
#include "dialog/receive.h"
#include "proxy/edge.h"
#include "proxy/redirect.h"
#include "proxy/trail.h"
#include "proxy/within.h"
#include "registrar/registrar.h"
#include "route/admission.h"
#include "route/decide.h"
#include "route/derive.h"
#include "route/flows.h"
#include "route/ledger.h"
#include "route/stance.h"

#define DRAINING SIP_REPLY_BECAUSE(503, "Draining")

/* True if the reply has a status, and was sent. */
static bool answers(struct border *border, const struct arrival *arrival, struct sip_reply reply)
{
    if (reply.status)
        server_reply_once(&border->txns, arrival, &reply);
    return reply.status != 0;
}

/* The same for a request that no other step has charged its source for. */
static bool turns_down(struct border *border, const struct arrival *arrival, struct sip_reply reply)
{
    if (reply.status && arrival->msg->method != SIP_ACK && turnstile_admits(border, arrival))
        server_reply_once(&border->txns, arrival, &reply);
    return reply.status != 0;
}

/* False if it has been dealt with. */
static bool may_enter_dialog(struct border *border, const struct arrival *arrival,
                             struct link *side, enum role role)
{
    BUF_LOCAL(headers, SIP_MAX_MESSAGE);
    const struct dialect *dialect = link_dialect(side, router_site(&border->router));
    bool is_on_own_flow = flow_equal(arrival->flow, &side->flow) || arrival->msg->method == SIP_ACK;
    return (is_on_own_flow || turnstile_admits(border, arrival)) &&
           sender_belongs_to(border, arrival, side) &&
           turnstile_admits_within(border, arrival, side) &&
           !answers(border, arrival, screen_for_role(arrival->msg, role, dialect, &headers));
}

/* A caller whose request was upgraded gets the callee's sips Contact unchanged, and can only send
 * to that by the way it came. */
static struct sip_reply screen_sealed_scheme(const struct arrival *arrival, const struct seal *seal)
{
    bool was_upgraded =
        seal->from.guard.floor < SECURITY_SIPS && guard_minimum(&seal->to.guard) == SECURITY_SIPS;
    return was_upgraded ? SIP_REPLY(0)
                        : screen_scheme(arrival->flow, arrival->msg, &seal->from.guard);
}

static void admit_sealed(struct border *border, const struct arrival *arrival,
                         const struct routes *routes)
{
    struct seal seal;
    if (!seal_open(&border->router, arrival->msg, routes->seal, &seal))
        turns_down(border, arrival, SIP_REPLY_BECAUSE(403, "Route Is Not Of This Dialog"));
    else if (!trail_admits(&border->proxy, arrival->msg, &seal))
        turns_down(border, arrival, SIP_REPLY(481));
    else if (!turns_down(border, arrival, screen_sealed_scheme(arrival, &seal)) &&
             may_enter_dialog(border, arrival, &seal.from, ROLE_PROXY))
        proxy_within(&border->proxy, arrival, routes, &seal);
}

/* We gave this leg a sip Contact, so the other may well be in clear text. A call can always end. */
static struct sip_reply screen_raised_scheme(const struct border *border,
                                             const struct sip_msg *request, const struct link *link)
{
    if (!sip_uri_is_sips(&request->uri) || link->spelling.sips ||
        link->guard.floor == SECURITY_SIPS || request->method == SIP_ACK ||
        request->method == SIP_BYE)
        return SIP_REPLY(0);
    return dialect_sips_not_allowed(link_dialect(link, router_site(&border->router)));
}

static void admit_to_leg(struct border *border, const struct arrival *arrival)
{
    struct leg *leg = leg_find(&border->agent, arrival->msg);
    struct guard guard = leg ? leg->link.guard : (struct guard){0};
    if (turns_down(border, arrival, screen_scheme(arrival->flow, arrival->msg, &guard)))
        return;
    if (!leg)
        turns_down(border, arrival, SIP_REPLY(481));
    else if (may_enter_dialog(border, arrival, &leg->link, ROLE_USER_AGENT) &&
             !answers(border, arrival, screen_raised_scheme(border, arrival->msg, &leg->link)))
        leg_receive(leg, arrival);
}

/* The reply has no status if a role is to take the request over. */
static struct sip_reply answer_at_once(struct router *router, const struct inbound *inbound,
                                       const struct verdict *verdict, struct buf *headers)
{
    if (verdict->kind == VERDICT_REDIRECT)
        return redirect_reply(router, inbound, verdict, headers);

    bool is_proxied = verdict->kind == VERDICT_PROXY || verdict->kind == VERDICT_FORWARD;
    struct sip_reply refusal =
        screen_for_role(inbound->msg, is_proxied ? ROLE_PROXY : ROLE_USER_AGENT,
                        link_dialect(&inbound->link, router_site(router)), headers);
    if (!refusal.status && !verdict_permits(verdict))
        refusal = (struct sip_reply){.status = verdict->status, .reason = verdict->reason};
    if (!refusal.status)
        refusal = stance_judge_sender(router, inbound);
    return refusal.status ? refusal : admission_of_call(router, inbound);
}

/* A transfer only continues a call that is there. */
static bool is_new_call(const struct inbound *inbound)
{
    return inbound->msg->method == SIP_INVITE && !inbound->was_referred &&
           sip_takeover_header(inbound->msg) == SIP_H_OTHER;
}

static void carry_out(struct border *border, const struct arrival *arrival, struct inbound *inbound)
{
    const struct link *from = &inbound->link;
    const struct verdict *verdict = decide_request(&border->router, inbound);
    BUF_LOCAL(headers, SIP_MAX_MESSAGE);
    struct sip_reply reply = answer_at_once(&border->router, inbound, verdict, &headers);

    if (!reply.status && border->is_draining && is_new_call(inbound))
        reply = DRAINING;

    /* A known sender's answer has a transaction, so that a retransmission is not judged again. */
    if (from->party.kind == PARTY_STRANGER && answers(border, arrival, reply))
        return;
    struct server_txn *txn = server_txn_start(&border->txns, arrival, from);
    if (!txn)
        return;

    if (reply.status)
        ledger_refuse(&border->router, txn, inbound, &reply);
    else if (verdict->kind == VERDICT_BRIDGE)
        b2bua_bridge(&border->b2bua, txn, inbound, verdict);
    else if (verdict->kind == VERDICT_PROXY)
        proxy_request(&border->proxy, txn, inbound, verdict);
    else if (verdict->kind == VERDICT_FORWARD)
        edge_forward(&border->proxy, txn, inbound, verdict);
    else
        registrar_accept(&border->router, txn, from, verdict);
}

/* A phone may use its own Path as its route out (RFC 5626 section 5.3). False if it is answered. */
static bool read_flow_token(struct border *border, const struct arrival *arrival,
                            const struct routes *routes, struct inbound *inbound)
{
    struct claimed_flow claimed;
    enum flow_claim claim = flows_claimed_by(&border->router, routes, &claimed);
    inbound->is_for_flow = claim == FLOW_CLAIMED &&
                           !(claimed.binding && flow_equal(&claimed.binding->flow, arrival->flow));
    return claim != FLOW_FORGED ||
           !answers(border, arrival, SIP_REPLY_BECAUSE(403, "Flow Token Is Not Ours"));
}

static bool is_ping(const struct site *site, const struct sip_msg *request,
                    const struct routes *routes)
{
    return request->method == SIP_OPTIONS && !request->uri.user.ptr && !routes->flow_token.ptr &&
           site_is_addressed(site, &request->uri) &&
           !sip_uri_param(&request->uri, STR(FLOW_CONTACT_PARAM)).ptr;
}

static void answer_ping(struct border *border, const struct arrival *arrival)
{
    BUF_LOCAL(headers, SIP_MAX_MESSAGE);
    const struct link link = {.flow = *arrival->flow};
    struct sip_reply reply = screen_for_role(
        arrival->msg, ROLE_USER_AGENT, link_dialect(&link, router_site(&border->router)), &headers);
    if (reply.status != 420)
        reply = (struct sip_reply){.status = 200,
                                   .content.headers =
                                       STR(AGENT_CAPABILITIES "Accept: application/sdp\r\n")};
    answers(border, arrival, border->is_draining ? DRAINING : reply);
}

static void admit_new(struct border *border, const struct arrival *arrival,
                      const struct routes *routes)
{
    const struct sip_msg *request = arrival->msg;
    const struct site *site = router_site(&border->router);
    struct inbound inbound = {
        .msg = request,
        .link = {.flow = *arrival->flow, .home = site_home_for(site, arrival->flow->listener)}};
    if (answers(border, arrival, screen_scheme(arrival->flow, request, &inbound.link.guard)))
        return;

    inbound.link.guard.floor = security_floor_of(request, flow_transport(arrival->flow));
    if (is_ping(site, request, routes)) {
        answer_ping(border, arrival);
    } else if (request->max_forwards == 0 && request->method != SIP_REGISTER) {
        answers(border, arrival, SIP_REPLY(483));
    } else if (read_flow_token(border, arrival, routes, &inbound) &&
               sender_identify(border, arrival, &inbound)) {
        inbound.link.spelling = spelling_for_answer(request, link_dialect(&inbound.link, site));
        if (request->method == SIP_INVITE)
            derive_recall(&border->router, &inbound);
        carry_out(border, arrival, &inbound);
    }
}

/* A peer that had no answer to its ping would take us for dead, and stay away for longer. */
static bool is_let_in(struct border *border, const struct arrival *arrival,
                      const struct routes *routes)
{
    return is_ping(router_site(&border->router), arrival->msg, routes)
               ? turnstile_admits(border, arrival)
               : turnstile_admits_work(border, arrival);
}

static void admit_by_route(struct border *border, const struct arrival *arrival,
                           struct buf *scratch)
{
    struct routes routes;
    routes_read(&routes, router_site(&border->router), arrival->msg, scratch);
    if (scratch->overflowed)
        turns_down(border, arrival, SIP_REPLY(513));
    else if (screen_is_in_dialog(arrival->msg) && routes.seal.ptr)
        admit_sealed(border, arrival, &routes);
    else if (screen_is_in_dialog(arrival->msg))
        admit_to_leg(border, arrival);
    else if (arrival->msg->method != SIP_ACK && is_let_in(border, arrival, &routes))
        admit_new(border, arrival, &routes);
}

/* Only a Route needs scratch space, and each page of a stack frame is probed on entry. */
static void admit_routed(struct border *border, const struct arrival *arrival)
{
    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    admit_by_route(border, arrival, &scratch);
}

void admit_request(struct border *border, const struct flow *flow, const struct sip_msg *request)
{
    struct sip_reply fault = extent_judge(border->router.runtime, flow, request);
    if (!request->via.host.ptr)
        return;

    struct arrival arrival = arrival_of(&border->txns, flow, request);
    if (turns_down(border, &arrival, fault) || server_txn_absorb(&border->txns, &arrival) ||
        turns_down(border, &arrival, screen_request(request)))
        return;

    if (request->method == SIP_CANCEL) {
        if (!server_txn_receive_cancel(&border->txns, &arrival))
            turns_down(border, &arrival, SIP_REPLY(481));
    } else if (request->first[SIP_H_ROUTE].ptr) {
        admit_routed(border, &arrival);
    } else {
        admit_by_route(border, &arrival, &(struct buf){0});
    }
}
