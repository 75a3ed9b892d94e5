#include "b2bua/b2bua.h"

#include "b2bua/branch.h"
#include "b2bua/call.h"
#include "b2bua/dormant.h"
#include "b2bua/identity.h"
#include "b2bua/introduction.h"
#include "b2bua/refer.h"
#include "b2bua/relay.h"
#include "b2bua/revival.h"
#include "b2bua/setup.h"
#include "b2bua/subscription.h"
#include "b2bua/transfer.h"
#include "route/admission.h"
#include "route/derive.h"
#include "sip/scan.h"

bool b2bua_init(struct b2bua *b2bua, struct router *router, struct agent *agent)
{
    *b2bua = (struct b2bua){.router = router, .agent = agent};
    agent->rouse = dormant_rouse;
    agent->owner = b2bua;
    router->keeper->revive = revival_of;
    router->keeper->owner = b2bua;
    list_init(&b2bua->calls);
    list_init(&b2bua->dormant);
    list_init(&b2bua->subscriptions);
    list_init(&b2bua->transfers);
    list_init(&b2bua->introductions);
    list_init(&b2bua->dismissed);
    return searches_init(&b2bua->searches, router) && table_init(&b2bua->bookmarks);
}

void b2bua_prepare_to_stop(struct b2bua *b2bua)
{
    LIST_EACH (node, &b2bua->calls) {
        const struct call *call = CONTAINER_OF(node, struct call, node);
        if (call->caller->session.anchor)
            keepsake_touch(call->keepsake);
    }
}

void b2bua_destroy(struct b2bua *b2bua)
{
    transfers_abandon_all(b2bua);
    introductions_fail_all(b2bua);
    searches_destroy(&b2bua->searches);
    halves_dismiss_all(b2bua);
    calls_stop_all(&b2bua->calls);
    dormant_end_all(b2bua);
    table_destroy(&b2bua->bookmarks, NULL);
    subscriptions_end_all(b2bua);
}

/* No Accept means SDP (RFC 3261 section 20.1). */
static bool accepts_sdp(const struct sip_msg *invite)
{
    struct sip_cursor cursor = sip_cursor(invite, SIP_H_ACCEPT);
    for (struct str item; sip_next_item(&cursor, &item);) {
        struct str type = str_trim(str_cut(&item, ';'));
        if (str_equal_nocase(type, STR("application/sdp")) ||
            str_equal_nocase(type, STR("application/*")) || str_equal(type, STR("*/*")))
            return true;
    }
    return !invite->first[SIP_H_ACCEPT].ptr;
}

/* Each of these gives a reply with no status, unless it refuses. */

static struct sip_reply admit_call(struct b2bua *b2bua, const struct inbound *inbound,
                                   struct buf *headers)
{
    const struct link *link = &inbound->link;
    if (!accepts_sdp(inbound->msg))
        return SIP_REPLY_BECAUSE(406, "Accept Must Include application/sdp");
    return refresh_judge(b2bua->agent, link, inbound->msg, headers);
}

static struct sip_reply admit(struct b2bua *b2bua, struct inbound *inbound, struct buf *headers)
{
    const struct sip_msg *request = inbound->msg;
    if (branch_would_repeat(b2bua, inbound))
        return SIP_REPLY(482);
    if (!identity_can_be_protected(request))
        return SIP_REPLY_BECAUSE(500, "Critical Privacy Is Not Available");

    struct sip_reply refusal =
        request->method == SIP_INVITE ? admit_call(b2bua, inbound, headers) : SIP_REPLY(0);
    if (refusal.status || !sip_method_makes_dialog(request->method))
        return refusal;
    return admission_of_dialog(b2bua->router, inbound, spelling_needs_sips_contact(request));
}

static struct sip_reply admit_derived(struct b2bua *b2bua, struct inbound *inbound,
                                      struct target *pinned, struct buf *scratch)
{
    if (inbound->msg->method == SIP_REFER)
        return refer_admit(b2bua, inbound, pinned, scratch);
    struct sip_reply refusal = sip_takeover_header(inbound->msg) == SIP_H_OTHER
                                   ? SIP_REPLY(0)
                                   : refer_admit_takeover(b2bua, inbound, pinned, scratch);
    return refusal.status ? refusal : derive_hold_sender(b2bua->router, inbound);
}

void b2bua_bridge(struct b2bua *b2bua, struct server_txn *txn, struct inbound *inbound,
                  const struct verdict *verdict)
{
    struct target pinned;
    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    struct sip_reply refusal = admit(b2bua, inbound, &scratch);
    if (!refusal.status)
        refusal = admit_derived(b2bua, inbound, &pinned, &scratch);
    if (refusal.status)
        ledger_refuse(b2bua->router, txn, inbound, &refusal);
    else
        search_start(&b2bua->searches, txn, inbound, verdict,
                     inbound->msg->method == SIP_INVITE ? &setup_ops : &relay_ops);
}
