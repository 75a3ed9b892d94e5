#include "proxy/kinship.h"

#include "proxy/trail.h"
#include "route/derive.h"

bool kinship_expect(struct proxy *proxy, const struct inbound *refer, const struct link *recipient)
{
    struct refer_to to;
    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    if (!refer_to_parse(refer->msg, &to, &scratch))
        return false;

    /* Nobody can hand on the right to a call that is not theirs. */
    struct parent named = {.call_id = to.dialog.call_id};
    if (named.call_id.ptr && !trail_describe(proxy, &refer->link.party, &named) && named.caller.ptr)
        to.dialog.call_id = STR_NONE;
    return derive_expect(proxy->router, refer, recipient, &to, false);
}

struct sip_reply kinship_judge_refer(struct proxy *proxy, const struct inbound *refer,
                                     const struct link *recipient)
{
    struct refer_to to;
    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    if (!refer_to_parse(refer->msg, &to, &scratch))
        return SIP_REPLY_BECAUSE(400, "A REFER Needs One Sound Refer-To");
    struct sip_reply refusal = derive_judge_relay(proxy->router, refer, recipient, &to);
    if (!refusal.status && recipient && !kinship_expect(proxy, refer, recipient))
        return SIP_REPLY(500);
    return refusal;
}

/* A dialog that has no trail may never have come by us, so it is the callee who can tell. */
static struct sip_reply admit_takeover(struct proxy *proxy, struct inbound *invite)
{
    struct dialog_name name;
    struct sip_reply refusal = derive_read_takeover(invite->msg, &name);
    if (refusal.status)
        return refusal;
    struct parent parent = {.call_id = name.call_id};
    bool is_from_party = trail_describe(proxy, &invite->link.party, &parent);
    return derive_judge_takeover(proxy->router, invite, &parent, is_from_party);
}

struct sip_reply kinship_admit(struct proxy *proxy, struct inbound *inbound)
{
    const struct sip_msg *msg = inbound->msg;
    struct dialog_name name;
    if (msg->method == SIP_REFER) {
        if (dialog_name_parse(SIP_H_TARGET_DIALOG, msg->first[SIP_H_TARGET_DIALOG], &name)) {
            inbound->parent.call_id = name.call_id;
            trail_describe(proxy, &inbound->link.party, &inbound->parent);
        }
        return kinship_judge_refer(proxy, inbound, NULL);
    }
    struct sip_reply refusal =
        sip_takeover_header(msg) == SIP_H_OTHER ? SIP_REPLY(0) : admit_takeover(proxy, inbound);
    return refusal.status ? refusal : derive_hold_sender(proxy->router, inbound);
}
