#include "b2bua/b2bua.h"

#include "b2bua/call.h"
#include "b2bua/relay.h"
#include "b2bua/setup.h"
#include "route/decide.h"
#include "sip/scan.h"

void b2bua_init(struct b2bua *b2bua, struct router *router, struct agent *agent)
{
    *b2bua = (struct b2bua){.router = router, .agent = agent};
    list_init(&b2bua->setups);
    list_init(&b2bua->calls);
}

void b2bua_destroy(struct b2bua *b2bua)
{
    setups_fail_all(b2bua);
    calls_end_all(&b2bua->calls, STR_NONE);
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

/* Settles how the caller's leg is spoken to. The reply has no status unless it is a refusal. */
static struct sip_reply admit_caller(struct router *router, struct inbound *inbound)
{
    const struct sip_msg *invite = inbound->msg;
    struct link *link = &inbound->link;
    struct sip_address contact;
    if (!sip_first_address(invite, SIP_H_CONTACT, &contact))
        contact = invite->from;
    link->spelling = spelling_for_answer(invite);

    if (!sip_uri_is_sip(&contact.uri))
        return SIP_REPLY_BECAUSE(400, "Contact Must Be A SIP URI");
    if (link->spelling.sips && flow_transport(&link->flow) != TRANSPORT_TLS)
        return SIP_REPLY_BECAUSE(400, "A SIPS Contact Or Route Needs TLS");
    if (!accepts_sdp(invite))
        return SIP_REPLY_BECAUSE(406, "Accept Must Include application/sdp");
    if (!spelling_needs_sips_contact(invite))
        return SIP_REPLY(0);

    enum verdict_kind kind = decide_contact(router, inbound, link, invite);
    if (kind == VERDICT_DENY)
        return SIP_REPLY_BECAUSE(400, "A SIPS Request Needs A SIPS Contact");
    return SIP_REPLY(kind == VERDICT_ALLOW ? 0 : 500);
}

void b2bua_bridge(struct b2bua *b2bua, struct server_txn *txn, struct inbound *inbound,
                  const struct verdict *verdict)
{
    bool is_call = inbound->msg->method == SIP_INVITE;
    struct sip_reply refusal = is_call ? admit_caller(b2bua->router, inbound) : SIP_REPLY(0);
    if (refusal.status) {
        server_txn_respond(txn, &refusal);
        return;
    }

    struct plan plan;
    plan_make(&plan, b2bua->router, inbound, verdict);
    if (plan.count == 0)
        server_txn_respond(txn, &plan.refusal);
    else if (is_call)
        setup_start(b2bua, txn, &inbound->link, &plan, verdict);
    else
        relay_to_targets(b2bua, txn, &inbound->link, &plan);
    plan_destroy(&plan);
}
