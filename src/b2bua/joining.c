#include "b2bua/joining.h"

#include "b2bua/call.h"
#include "b2bua/renegotiate.h"
#include "route/decide.h"
#include "route/derive.h"

/* A grant that a leg has was for the call that it was in, and says nothing of the other's secrets.
 */
struct sip_reply joining_judge(struct router *router, const struct inbound *request,
                               struct leg *legs[2], const enum security floors[2])
{
    struct link links[2] = {legs[0]->link, legs[1]->link};
    enum security floor = security_higher(floors[0], floors[1]);
    for (size_t i = 0; i < 2; i++) {
        struct sip_uri uri;
        enum security hop = link_hop(&links[i]);
        if (hop >= floor)
            links[i].guard = (struct guard){.floor = floor};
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

bool joining_complete(struct b2bua *b2bua, struct half *caller, struct half *callee,
                      const struct parent *parent, millis max_duration)
{
    struct call *call = call_from_halves(b2bua, caller, callee, parent);
    if (!call)
        return false;
    call_establish(call, max_duration);
    renegotiate_afresh(call);
    return true;
}
