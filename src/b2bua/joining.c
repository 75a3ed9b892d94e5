#include "b2bua/joining.h"

#include "b2bua/anchoring.h"
#include "b2bua/call.h"
#include "b2bua/renegotiate.h"
#include "b2bua/vetting.h"
#include "route/decide.h"
#include "route/derive.h"

/* A grant that a leg has was for the call that it was in, and says nothing of the other's secrets.
 */
static struct sip_reply judge_hops(struct router *router, const struct inbound *request,
                                   struct leg *legs[2], const enum security floors[2])
{
    struct link links[2] = {legs[0]->link, legs[1]->link};
    enum security floor = security_higher(floors[0], floors[1]);
    for (size_t i = 0; i < 2; i++) {
        struct sip_uri uri;
        enum security hop = link_hop(&links[i]);
        if (hop >= floor)
            links[i].guard = (struct guard){.floor = floor, .media = links[i].guard.media};
        if (hop >= floors[1 - i])
            continue;
        if (!sip_uri_parse(legs[i]->dialog.target, &uri))
            return SIP_REPLY(500);
        enum verdict_kind kind = decide_downgrade(
            router, request, &(struct downgrade){request->cause, floor, hop, &links[i], &uri});
        if (kind != VERDICT_ALLOW)
            return kind == VERDICT_DENY ? derive_below_floor(router, &request->link)
                                        : SIP_REPLY(500);
    }
    legs[0]->link.guard = links[0].guard;
    legs[1]->link.guard = links[1].guard;
    return SIP_REPLY(0);
}

struct sip_reply joining_judge(struct router *router, const struct inbound *request,
                               struct leg *legs[2], const enum security floors[2],
                               const struct leg *fresh)
{
    struct guard before[2] = {legs[0]->link.guard, legs[1]->link.guard};
    struct sip_reply refusal = floors ? judge_hops(router, request, legs, floors) : SIP_REPLY(0);
    if (!refusal.status)
        refusal = vetting_of_joining(router, request, legs, fresh);
    for (size_t i = 0; refusal.status && i < 2; i++)
        legs[i]->link.guard = before[i];
    return refusal;
}

static struct str put_name(struct buf *out, const struct leg *leg)
{
    struct sip_address address;
    if (!sip_address_parse(leg->dialog.remote, &address))
        address = (struct sip_address){0};
    return history_put_name(out, &leg->link.party, &address.uri);
}

/* One that no transfer led to was made by `limen call`, which has named it. */
static void begin_history(struct call *call, const struct parent *parent)
{
    BUF_LOCAL(names, 1024);
    struct history draft = {.call_id =
                                parent->depth ? call->caller->dialog.call_id : parent->call_id,
                            .parent_call_id = parent->depth ? parent->call_id : STR_NONE,
                            .caller_peer = history_peer(&call->caller->link),
                            .callee_peer = history_peer(&call->callee->link),
                            .started_at = call->b2bua->router->runtime->timers.now};
    draft.caller = put_name(&names, call->caller);
    draft.callee = put_name(&names, call->callee);
    history_keep(&call->history, draft);
}

bool joining_complete(struct b2bua *b2bua, struct half *caller, struct half *callee,
                      const struct parent *parent, millis max_duration)
{
    struct call *call = call_from_halves(b2bua, caller, callee, parent);
    if (!call)
        return false;
    if (!anchoring_even_out(call)) {
        call_end(call, &SIP_NO_CONTENT);
        return false;
    }
    begin_history(call, parent);
    call->must_agree = true;
    call_establish(call, max_duration);
    renegotiate_afresh(call);
    return true;
}
