#include "border/admit.h"

#include "border/screen.h"
#include "border/sender.h"
#include "dialog/receive.h"
#include "registrar/registrar.h"
#include "route/decide.h"

static void admit_to_dialog(struct border *border, const struct arrival *arrival)
{
    struct leg *leg = leg_find(&border->agent, arrival->msg);
    if (!leg)
        server_reply_once(&border->txns, arrival, &SIP_REPLY(481));
    else if (sender_belongs_to_leg(border, arrival, leg))
        leg_receive(leg, arrival);
}

static void carry_out(struct border *border, const struct arrival *arrival, struct inbound *inbound)
{
    const struct link *from = &inbound->link;
    const struct verdict *verdict = decide_request(&border->router, inbound);
    struct sip_reply refusal = {.status = verdict->status, .reason = verdict->reason};

    /* A known sender's refusal has a transaction, so that a retransmission is not judged again. */
    if (!verdict_permits(verdict) && from->party.kind == PARTY_STRANGER) {
        server_reply_once(&border->txns, arrival, &refusal);
        return;
    }
    struct server_txn *txn = server_txn_start(&border->txns, arrival, from);
    if (!txn)
        return;

    if (verdict->kind == VERDICT_BRIDGE)
        b2bua_bridge(&border->b2bua, txn, inbound, verdict);
    else if (verdict->kind == VERDICT_ACCEPT)
        registrar_accept(&border->router, txn, from);
    else
        server_txn_respond(txn, &refusal);
}

static void admit_new(struct border *border, const struct arrival *arrival)
{
    struct inbound inbound = {.msg = arrival->msg, .link.flow = *arrival->flow};
    inbound.link.guard.floor = security_floor_of(arrival->msg, flow_transport(arrival->flow));
    if (sender_identify(border, arrival, &inbound.link.party))
        carry_out(border, arrival, &inbound);
}

void admit_request(struct border *border, const struct flow *flow, const struct sip_msg *request)
{
    struct txns *txns = &border->txns;
    if (!request->via.host.ptr)
        return;

    struct arrival arrival = arrival_of(txns, flow, request);
    if (request->fault.status) {
        server_reply_once(txns, &arrival,
                          &(struct sip_reply){.status = request->fault.status,
                                              .reason = str_from(request->fault.reason)});
        return;
    }
    if (server_txn_absorb(txns, &arrival))
        return;

    BUF_LOCAL(headers, SIP_MAX_MESSAGE);
    struct sip_reply reply = screen_request(router_site(&border->router), flow, request, &headers);
    if (reply.status)
        server_reply_once(txns, &arrival, &reply);
    else if (request->method == SIP_CANCEL)
        server_txn_receive_cancel(txns, &arrival);
    else if (screen_is_in_dialog(request))
        admit_to_dialog(border, &arrival);
    else if (request->method != SIP_ACK)
        admit_new(border, &arrival);
}
