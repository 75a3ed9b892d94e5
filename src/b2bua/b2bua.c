#include "b2bua/b2bua.h"

#include "b2bua/call.h"
#include "b2bua/identity.h"
#include "b2bua/relay.h"
#include "b2bua/setup.h"
#include "b2bua/subscription.h"
#include "route/decide.h"
#include "sip/scan.h"

bool b2bua_init(struct b2bua *b2bua, struct router *router, struct agent *agent)
{
    *b2bua = (struct b2bua){.router = router, .agent = agent};
    list_init(&b2bua->calls);
    list_init(&b2bua->subscriptions);
    return table_init(&b2bua->searches);
}

void b2bua_destroy(struct b2bua *b2bua)
{
    searches_fail_all(b2bua);
    calls_end_all(&b2bua->calls, STR_NONE);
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
    struct router *router = b2bua->router;
    const struct link *link = &inbound->link;
    if (!accepts_sdp(inbound->msg))
        return SIP_REPLY_BECAUSE(406, "Accept Must Include application/sdp");
    if (quota_has_room(router->quotas, router_site(router), link))
        return refresh_judge(b2bua->agent, link, inbound->msg, headers);

    /* A peer may have another way to go. A phone would take 503 for the loss of its server. */
    return SIP_REPLY_BECAUSE(link->party.kind == PARTY_PEER ? 503 : 403, "Too Many Calls");
}

/* Settles how the sender's leg is spoken to. */
static struct sip_reply admit_dialog(struct router *router, struct inbound *inbound)
{
    const struct sip_msg *request = inbound->msg;
    struct link *link = &inbound->link;
    struct sip_address contact;
    if (!sip_first_address(request, SIP_H_CONTACT, &contact))
        contact = request->from;

    if (!sip_uri_is_sip(&contact.uri))
        return SIP_REPLY_BECAUSE(400, "Contact Must Be A SIP URI");
    if (link->spelling.sips && flow_transport(&link->flow) != TRANSPORT_TLS)
        return SIP_REPLY_BECAUSE(400, "A SIPS Contact Or Route Needs TLS");
    if (!spelling_needs_sips_contact(request))
        return SIP_REPLY(0);

    enum verdict_kind kind = decide_contact(router, inbound, link, request);
    if (kind == VERDICT_DENY)
        return SIP_REPLY_BECAUSE(400, "A SIPS Request Needs A SIPS Contact");
    return SIP_REPLY(kind == VERDICT_ALLOW ? 0 : 500);
}

static struct sip_reply admit(struct b2bua *b2bua, struct inbound *inbound, struct buf *headers)
{
    const struct sip_msg *request = inbound->msg;
    if (search_would_repeat(b2bua, inbound))
        return SIP_REPLY(482);
    if (!identity_can_be_protected(request))
        return SIP_REPLY_BECAUSE(500, "Critical Privacy Is Not Available");

    inbound->link.spelling = spelling_for_answer(request);
    struct sip_reply refusal =
        request->method == SIP_INVITE ? admit_call(b2bua, inbound, headers) : SIP_REPLY(0);
    if (refusal.status || (request->method != SIP_INVITE && request->method != SIP_SUBSCRIBE))
        return refusal;
    return admit_dialog(b2bua->router, inbound);
}

void b2bua_bridge(struct b2bua *b2bua, struct server_txn *txn, struct inbound *inbound,
                  const struct verdict *verdict)
{
    BUF_LOCAL(headers, 64);
    struct sip_reply refusal = admit(b2bua, inbound, &headers);
    if (refusal.status)
        server_txn_respond(txn, &refusal);
    else
        search_start(b2bua, txn, inbound, verdict,
                     inbound->msg->method == SIP_INVITE ? &setup_ops : &relay_ops);
}
