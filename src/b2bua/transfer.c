#include "b2bua/transfer.h"

#include <stdlib.h>

#include "b2bua/joining.h"
#include "b2bua/naming.h"
#include "b2bua/summons.h"
#include "base/pack.h"
#include "route/decide.h"
#include "sdp/sdp.h"
#include "sip/scan.h"
#include "sip/status.h"

#define TIME_TO_HANG_UP SECONDS(2) /* which is the transferor's to do (RFC 5589 section 6) */

struct transfer {
    struct list node;
    struct b2bua *b2bua;
    struct summons summons;

    struct call *call;      /* until the transferor hangs up */
    struct leg *transferor; /* the same */
    struct half transferee; /* from then on */

    struct inbound refer; /* with its own copy of the request, and the new call's parent */
    char *storage;        /* of that parent */
    enum security first_floor;
    millis latest_end; /* of the first call, which no transfer puts off */
    bool was_ringing;  /* the target, for the transferor */
    bool is_reported;
    unsigned last_status;
};

static struct transfer *transfer_of(struct summons *summons)
{
    return CONTAINER_OF(summons, struct transfer, summons);
}

/* RFC 3515 section 2.4.5. The status alone, so that nothing of the target's side shows. */
static void notify(const struct transfer *transfer, bool is_last)
{
    unsigned status = transfer->last_status;
    BUF_LOCAL(headers, 256);
    BUF_LOCAL(body, 128);
    BUF_PUT(&headers, "Event: refer;id=", transfer->refer.msg->cseq, "\r\nSubscription-State: ",
            is_last ? "terminated;reason=noresource" : "active;expires=600",
            "\r\nContent-Type: message/sipfrag;version=2.0\r\n");
    BUF_PUT(&body, "SIP/2.0 ", status, " ", sip_status_phrase(status), "\r\n");
    struct sip_content content = {buf_str(&headers), buf_str(&body), false};
    request_send(transfer->transferor, &OUTGOING("NOTIFY", content), NULL, NULL);
}

static void report(struct transfer *transfer, unsigned status)
{
    if (!transfer->transferor || !transfer->is_reported || status == transfer->last_status)
        return;
    transfer->last_status = status;
    notify(transfer, !sip_is_provisional(status));
}

static void transfer_free(struct transfer *transfer)
{
    if (transfer->call)
        transfer->call->transfer = NULL;
    summons_stop(&transfer->summons);
    half_release(&transfer->transferee, &SIP_NO_CONTENT);
    list_remove(&transfer->node);
    free((void *)transfer->refer.msg);
    free(transfer->storage);
    free(transfer);
}

void transfer_abandon(struct transfer *transfer)
{
    /* A BYE does not end the subscription (RFC 5057 section 4.1). */
    if (transfer->last_status && sip_is_provisional(transfer->last_status))
        report(transfer, 487);
    transfer_free(transfer);
}

void transfers_abandon_all(struct b2bua *b2bua)
{
    for (struct list *node; (node = list_pop(&b2bua->transfers));)
        transfer_abandon(CONTAINER_OF(node, struct transfer, node));
}

/* RFC 3515 section 2.4.4: to end the subscription does not stop the transfer. */
bool transfer_takes_subscribe(struct transfer *transfer, const struct leg *from,
                              struct server_txn *txn)
{
    if (from != transfer->transferor || !transfer->is_reported)
        return false;
    bool goes_on = sip_leading_number(server_txn_request(txn)->first[SIP_H_EXPIRES], 1) > 0;
    BUF_LOCAL(headers, 1024);
    link_put_contact_header(&headers, &from->link);
    BUF_PUT(&headers, "Expires: ", goes_on ? "600\r\n" : "0\r\n");
    server_txn_respond(txn,
                       &(struct sip_reply){.status = 200, .content.headers = buf_str(&headers)});
    notify(transfer, !goes_on);
    transfer->is_reported = goes_on;
    return true;
}

static void on_progress(struct summons *summons, unsigned status)
{
    report(transfer_of(summons), status);
}

static void on_failed(struct search_client *client, unsigned status)
{
    struct transfer *transfer = CONTAINER_OF(client, struct transfer, summons.client);
    report(transfer, status);
    transfer_abandon(transfer);
}

static void on_transferee_ended(void *owner, struct leg *leg, const struct ending *ending)
{
    (void)leg, (void)ending;
    transfer_abandon(owner);
}

/* Returns the transferor's half. */
static struct half take_call_apart(struct transfer *transfer)
{
    static const struct leg_events waiting = {.request = half_answer_alone,
                                              .ended = on_transferee_ended};
    struct half transferor = {0};
    if (!transfer->call)
        return transferor;
    transfer->call->transfer = NULL;
    call_split(transfer->call, transfer->transferor, &transferor, &transfer->transferee);
    leg_adopt(transfer->transferee.leg, &waiting, transfer);
    transfer->call = NULL;
    transfer->transferor = NULL;
    return transferor;
}

bool transfer_survives(struct transfer *transfer, const struct leg *ended)
{
    if (ended != transfer->transferor)
        return false;
    struct half transferor = take_call_apart(transfer);
    half_release(&transferor, &SIP_NO_CONTENT);
    return true;
}

static struct leg *transferee_of(const struct transfer *transfer)
{
    return transfer->call ? call_other_leg(transfer->call, transfer->transferor)
                          : transfer->transferee.leg;
}

/* Takes over the target's half. */
static void complete(struct transfer *transfer, struct half *target, millis max_duration)
{
    struct b2bua *b2bua = transfer->b2bua;
    millis left = transfer->latest_end - b2bua->router->runtime->timers.now;
    report(transfer, 200);
    struct half transferor = take_call_apart(transfer);
    half_dismiss(b2bua, &transferor, TIME_TO_HANG_UP);
    joining_complete(b2bua, &transfer->transferee, target, &transfer->refer.parent,
                     left < max_duration ? left : max_duration);
    transfer_abandon(transfer);
}

/* A target that we called has been held to the first call's floor already. */
static struct sip_reply judge_target(struct transfer *transfer, struct leg *target)
{
    enum security floor = target->link.guard.floor;
    struct leg *legs[2] = {transferee_of(transfer), target};
    enum security floors[2] = {transfer->was_ringing ? transfer->first_floor : SECURITY_CLEAR,
                               floor};
    transfer->refer.parent.floor = security_higher(transfer->first_floor, floor);
    bool is_held = !transfer->was_ringing && floor <= transfer->first_floor;
    return joining_judge(transfer->b2bua->router, &transfer->refer, legs, is_held ? NULL : floors,
                         transfer->was_ringing ? NULL : target);
}

static void on_answered(struct summons *summons, struct half *target, millis max_duration)
{
    struct transfer *transfer = transfer_of(summons);
    struct sip_reply refusal = judge_target(transfer, target->leg);
    if (refusal.status) {
        half_release(target, &SIP_NO_CONTENT);
        on_failed(&summons->client, refusal.status);
    } else {
        complete(transfer, target, max_duration);
    }
}

static struct transfer *transfer_new(struct call *call, struct leg *transferor,
                                     const struct inbound *refer)
{
    struct transfer *transfer = malloc(sizeof *transfer);
    if (!transfer)
        return NULL;
    struct str subscribes = sip_header_value(refer->msg, STR("Refer-Sub"));
    *transfer = (struct transfer){
        .b2bua = call->b2bua,
        .summons = {{.failed = on_failed}, on_progress, on_answered},
        .call = call,
        .transferor = transferor,
        .refer = {.msg = sip_msg_copy(refer->msg),
                  .link = refer->link,
                  .parent = refer->parent,
                  .cause = CAUSE_REFER},
        .first_floor = refer->parent.floor,
        .latest_end = call->time_limit.due,
        .is_reported = !str_equal_nocase(str_trim(str_cut(&subscribes, ';')), STR("false")),
    };
    struct parent *parent = &transfer->refer.parent;
    parent->depth++;
    call->transfer = transfer;
    list_append(&call->b2bua->transfers, &transfer->node);
    transfer->storage = PACK(&parent->call_id, &parent->caller, &parent->callee);
    if (transfer->storage && transfer->refer.msg)
        return transfer;
    transfer_free(transfer);
    return NULL;
}

/* With 200, and not 202 (RFC 7647 section 5). */
static void accept_refer(struct transfer *transfer, struct server_txn *txn)
{
    BUF_LOCAL(headers, 1024);
    link_put_contact_header(&headers, &transfer->transferor->link);
    if (!transfer->is_reported)
        buf_put_text(&headers, "Refer-Sub: false\r\n"); /* RFC 4488 */
    server_txn_respond(txn,
                       &(struct sip_reply){.status = 200, .content.headers = buf_str(&headers)});
    report(transfer, 100);
}

/* The target sees the transferee as the transferor did, and is offered its media, off hold. */
static struct sip_reply start_blind(struct transfer *transfer, struct server_txn *txn,
                                    const struct refer_to *to)
{
    struct writ writ;
    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    sdp_put_off_hold(&scratch, str_from(transferee_of(transfer)->session.theirs));
    struct str offer = scratch.len > 0 ? buf_str(&scratch) : STR_NONE;
    sip_put_copies(&scratch, transfer->refer.msg, SIP_H_REFERRED_BY);
    struct sip_content content = {.headers = buf_since(&scratch, offer.len)};

    struct summons_terms terms = {&transfer->refer.link,
                                  transfer->refer.parent,
                                  CAUSE_REFER,
                                  &to->address.uri,
                                  transfer->transferor->dialog.local,
                                  sip_with_sdp(&content, offer, &scratch)};
    if (!summons_draft(&writ, &terms))
        return SIP_REPLY_BECAUSE(403, "Refer-To Cannot Be Called");
    struct sip_reply refusal = summons_judge(&writ, transfer->b2bua->router);
    if (!refusal.status) {
        accept_refer(transfer, txn);
        summons_start(&transfer->summons, transfer->b2bua, &writ);
    }
    return refusal;
}

/* The target may have made an offer, whose PRACK waits for an answer that will not come now. */
static void end_early_calls(struct branch *branch)
{
    LIST_EACH (node, &branch->early_calls)
        invitation_answer_early(CONTAINER_OF(node, struct call, node)->callee, &SIP_NO_CONTENT);
    calls_end_all(&branch->early_calls);
}

/* The transferor's second call rings on, now for the transferee. */
static void take_over_ringing(struct transfer *transfer, struct server_txn *txn,
                              struct call *second)
{
    struct search *search = call_search(second);
    accept_refer(transfer, txn);
    search->hunt.floor = security_higher(search->hunt.floor, transfer->first_floor);
    search->hunt.inbound.cause = CAUSE_REFER;
    transfer->was_ringing = true;
    LIST_EACH (node, &search->branches)
        end_early_calls(CONTAINER_OF(node, struct branch, node));
    search_hand_over(search, &transfer->summons.client);
}

static struct sip_reply judge_attended(struct transfer *transfer, const struct refer_to *to,
                                       const struct named *second)
{
    struct router *router = transfer->b2bua->router;
    struct inbound *refer = &transfer->refer;
    const struct leg *own = call_other_leg(second->call, second->leg);
    refer->cause = CAUSE_REPLACES;
    const struct verdict *verdict = decide_derive(
        router, refer, &to->address.uri, party_equal(&own->link.party, &refer->link.party));
    if (verdict_refuses(verdict))
        return (struct sip_reply){.status = verdict->status, .reason = verdict->reason};
    if (call_search(second->call))
        return SIP_REPLY(own == second->call->caller ? 0 : 481); /* RFC 3891 section 3 */
    if (to->dialog.is_early_only)
        return SIP_REPLY(486);

    struct leg *legs[2] = {transferee_of(transfer), second->leg};
    enum security floors[2] = {transfer->first_floor, second->call->floor};
    return joining_judge(router, refer, legs, floors, NULL);
}

static struct sip_reply start_attended(struct transfer *transfer, struct server_txn *txn,
                                       const struct refer_to *to)
{
    struct named second;
    if (!naming_find(transfer->b2bua, &to->dialog, &second) || second.call == transfer->call)
        return SIP_REPLY(481);
    if (second.call->transfer)
        return SIP_REPLY(491);
    struct sip_reply refusal = judge_attended(transfer, to, &second);
    if (refusal.status)
        return refusal;
    if (call_search(second.call)) {
        take_over_ringing(transfer, txn, second.call);
        return refusal;
    }

    struct half replaced;
    struct half target;
    struct parent *parent = &transfer->refer.parent;
    millis left = second.call->time_limit.due - transfer->b2bua->router->runtime->timers.now;
    parent->floor = security_higher(parent->floor, second.call->floor);
    parent->depth = parent->depth > second.call->depth ? parent->depth : second.call->depth + 1;
    accept_refer(transfer, txn);
    call_split(second.call, second.leg, &target, &replaced);
    target.sponsor = target.sponsor ? target.sponsor : half_take_meter(&replaced);
    half_release(&replaced, &SIP_NO_CONTENT);
    complete(transfer, &target, left);
    return refusal;
}

struct sip_reply transfer_start(struct call *call, struct leg *transferor, struct server_txn *txn,
                                const struct inbound *refer, const struct refer_to *to)
{
    struct str method = sip_uri_param(&to->address.uri, STR("method"));
    if (to->takeover == SIP_H_JOIN || (method.ptr && !str_equal(method, STR("INVITE"))))
        return SIP_REPLY_BECAUSE(403, "Only A Transfer Can Be Carried Out Here");
    if (call->transfer || call_search(call))
        return SIP_REPLY(491);

    struct transfer *transfer = transfer_new(call, transferor, refer);
    if (!transfer)
        return SIP_REPLY(500);
    struct sip_reply refusal = to->takeover == SIP_H_REPLACES ? start_attended(transfer, txn, to)
                                                              : start_blind(transfer, txn, to);
    if (refusal.status)
        transfer_abandon(transfer);
    return refusal;
}
