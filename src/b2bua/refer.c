#include "b2bua/refer.h"

#include "b2bua/relay.h"
#include "b2bua/transfer.h"
#include "route/derive.h"
#include "sip/escape.h"
#include "sip/scan.h"

#define NOT_A_PARTY SIP_REPLY_BECAUSE(403, "Not A Party To This Dialog")
#define MALFORMED SIP_REPLY_BECAUSE(400, "A REFER Needs One Sound Refer-To")

static bool is_party_to(const struct call *call, const struct party *party)
{
    return party_equal(party, &call->caller->link.party) ||
           party_equal(party, &call->callee->link.party);
}

static bool names_other_nodes_call(const struct b2bua *b2bua, const struct refer_to *to)
{
    const struct listener *home = naming_home(router_site(b2bua->router), &to->dialog);
    return home && home->is_elsewhere;
}

/* Nobody can hand on the right to a call that is not theirs. For a call of another node's, that
 * node sees to this when the INVITE comes. */
static struct sip_reply find_named(const struct b2bua *b2bua, const struct inbound *refer,
                                   const struct refer_to *to, struct named *named)
{
    if (to->takeover == SIP_H_OTHER || names_other_nodes_call(b2bua, to))
        return SIP_REPLY(0);
    if (!naming_find(b2bua, &to->dialog, named))
        return SIP_REPLY(481);
    return is_party_to(named->call, &refer->link.party) ? SIP_REPLY(0) : NOT_A_PARTY;
}

/* Our Contact stood for the leg's party, who is now named as others know them. */
static void unmask(struct sip_uri *uri, const struct leg *leg, const struct link *recipient)
{
    struct sip_address known;
    const struct party *party = &leg->link.party;
    if (naming_is_private(leg)) {
        uri->user = STR("anonymous");
    } else if (party->kind == PARTY_USER) {
        uri->host = aor_str(&party->user);
        uri->user = str_cut(&uri->host, '@');
    } else if (sip_address_parse(leg->dialog.remote, &known)) {
        uri->user = known.uri.user;
        if (party_equal(party, &recipient->party) && sip_uri_parse(leg->dialog.target, &known.uri))
            *uri = (struct sip_uri){.scheme = uri->scheme,
                                    .user = known.uri.user,
                                    .host = known.uri.host,
                                    .port = known.uri.port};
    }
}

/* The URI as the recipient can use it, and may see it. */
static struct sip_uri visible_target(const struct crossing *crossing, const struct refer_to *to,
                                     const struct leg *named)
{
    const struct site *site = router_site(crossing->router);
    const struct listener *listener = crossing->to->flow.listener;
    struct sip_uri uri = to->address.uri;
    bool is_our_contact = !uri.user.ptr && site_is_addressed(site, &uri);
    if (crossing_reveals(crossing, uri.host) || is_our_contact) {
        uri.host = site->domain_count > 0 ? site->domains[0] : str_from(listener->host);
        uri.port = site->domain_count > 0 ? 0 : listener->addr.port;
        uri.params = sip_uri_is_phone_number(&uri) ? STR("user=phone") : STR_NONE;
    }
    if (is_our_contact && named)
        unmask(&uri, named, crossing->to);
    if (crossing_reveals(crossing, uri.params))
        uri.params = STR_NONE;
    return uri;
}

/* Of the URI's headers only Replaces or Join crosses: a Route there would steer the new call. */
static void put_refer_to(struct buf *out, const struct refer_to *to)
{
    const struct sip_uri *uri = &to->address.uri;
    buf_put_text(out, "Refer-To: <");
    if (!sip_uri_is_sip(uri)) {
        BUF_PUT(out, uri->text, ">\r\n");
        return;
    }
    spelling_put_request_uri(out, uri, sip_uri_is_sips(uri));
    struct str method = sip_uri_param(uri, STR("method"));
    BUF_PUT(out, method.ptr ? ";method=" : "", method);
    if (to->takeover != SIP_H_OTHER) {
        BUF_LOCAL(name, SIP_MAX_MESSAGE);
        dialog_name_put(&name, to->takeover, &to->dialog);
        BUF_PUT(out, "?", sip_header_name(to->takeover), "=");
        sip_put_escaped(out, buf_str(&name), STR(""));
    }
    buf_put_text(out, ">\r\n");
}

struct sip_reply refer_translate(struct b2bua *b2bua, const struct inbound *refer,
                                 const struct link *recipient, struct sip_content *content,
                                 struct buf *scratch)
{
    struct refer_to to;
    struct named named = {0};
    struct crossing crossing = {b2bua->router, refer->msg, &refer->link, recipient, NULL};
    if (!refer_to_parse(refer->msg, &to, scratch))
        return MALFORMED;
    struct sip_reply refusal = find_named(b2bua, refer, &to, &named);
    if (refusal.status)
        return refusal;
    if (named.leg)
        to.dialog = naming_for_other(b2bua, named.leg, recipient, to.dialog.is_early_only, scratch);
    bool is_unproven = !named.leg && to.takeover != SIP_H_OTHER;
    if (is_unproven)
        to.dialog = naming_disguise(b2bua, to.dialog, scratch);
    if (sip_uri_is_sip(&to.address.uri))
        to.address.uri = visible_target(&crossing, &to, named.leg);
    else if (crossing_reveals(&crossing, to.address.uri.text))
        return SIP_REPLY_BECAUSE(403, "Refer-To Has An Address In It");

    size_t mark = scratch->len;
    put_refer_to(scratch, &to);
    *content = sip_after_lines(scratch, mark, content);
    return SIP_REPLY(derive_expect(b2bua->router, refer, recipient, &to, is_unproven) ? 0 : 500);
}

static struct sip_reply relay(struct call *call, const struct inbound *refer, struct leg *from,
                              struct server_txn *txn)
{
    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    struct leg *to = call_other_leg(call, from);
    struct crossing crossing = call_crossing(call, from, refer->msg);
    struct outgoing request = crossing_request(&crossing, &scratch);
    struct sip_reply refusal =
        refer_translate(call->b2bua, refer, &to->link, &request.content, &scratch);
    if (!refusal.status)
        relay_request(call->b2bua, txn, from, to, &request);
    return refusal;
}

void refer_within_call(struct call *call, struct leg *from, struct server_txn *txn)
{
    struct refer_to to;
    enum verdict_kind kind = VERDICT_DENY;
    struct inbound refer = {
        .msg = server_txn_request(txn), .link = from->link, .parent = call_as_parent(call)};
    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    struct sip_reply refusal = MALFORMED;
    if (refer_to_parse(refer.msg, &to, &scratch))
        refusal = derive_judge_refer(call->b2bua->router, &refer, &call_other_leg(call, from)->link,
                                     &to, &kind);

    if (!refusal.status)
        refusal = kind == VERDICT_RELAY ? relay(call, &refer, from, txn)
                                        : transfer_start(call, from, txn, &refer, &to);
    if (refusal.status)
        server_txn_respond(txn, &refusal);
}

/* A party that was never sent a REFER must not hear of one. */
void refer_route_subscribe(struct call *call, struct leg *from, struct server_txn *txn)
{
    struct leg *to = call_other_leg(call, from);
    struct str event = server_txn_request(txn)->first[SIP_H_EVENT];
    bool is_for_refer = str_equal_nocase(sip_scan_token(&event), STR("refer"));
    if (is_for_refer && call->transfer && transfer_takes_subscribe(call->transfer, from, txn))
        return;
    if (is_for_refer && to->refer_ids[0].ours == 0)
        server_txn_respond(txn, &SIP_REPLY(403)); /* RFC 3515 section 2.4.4 */
    else
        relay_between(call->b2bua, txn, from, to);
}

/* RFC 7647: it is about the call that Target-Dialog names, and for that call's other party. */
static struct sip_reply aim_at_call(struct b2bua *b2bua, struct inbound *refer,
                                    struct target *target, struct buf *scratch)
{
    struct dialog_name name;
    struct named named;
    if (!dialog_name_parse(SIP_H_TARGET_DIALOG, refer->msg->first[SIP_H_TARGET_DIALOG], &name) ||
        !naming_find(b2bua, &name, &named))
        return SIP_REPLY(481);
    if (!party_equal(&refer->link.party, &call_other_leg(named.call, named.leg)->link.party))
        named.leg = call_other_leg(named.call, named.leg);
    if (!is_party_to(named.call, &refer->link.party))
        return NOT_A_PARTY;
    refer->parent = call_as_parent(named.call);
    return SIP_REPLY(
        naming_pin(refer, target, named.leg, SIP_H_TARGET_DIALOG, false, scratch) ? 0 : 500);
}

struct sip_reply refer_admit(struct b2bua *b2bua, struct inbound *refer, struct target *target,
                             struct buf *scratch)
{
    struct refer_to to;
    struct named named;
    if (!refer_to_parse(refer->msg, &to, scratch))
        return MALFORMED;
    struct sip_reply refusal = refer->msg->first[SIP_H_TARGET_DIALOG].ptr
                                   ? aim_at_call(b2bua, refer, target, scratch)
                                   : SIP_REPLY(0);
    if (!refusal.status)
        refusal =
            derive_judge_relay(b2bua->router, refer, refer->pinned ? &target->link : NULL, &to);
    return refusal.status ? refusal : find_named(b2bua, refer, &to, &named);
}

struct sip_reply refer_admit_takeover(struct b2bua *b2bua, struct inbound *invite,
                                      struct target *target, struct buf *scratch)
{
    struct dialog_name name;
    struct named named;
    struct sip_reply refusal = derive_read_takeover(invite->msg, &name);
    if (refusal.status)
        return refusal;
    if (!naming_find(b2bua, &name, &named))
        return SIP_REPLY(481);

    if (invite->unproven_referrer)
        invite->was_referred = is_party_to(named.call, invite->unproven_referrer);
    struct parent parent = call_as_parent(named.call);
    refusal = derive_judge_takeover(b2bua->router, invite, &parent,
                                    is_party_to(named.call, &invite->link.party));
    if (refusal.status)
        return refusal;
    enum sip_header_id id = sip_takeover_header(invite->msg);
    return SIP_REPLY(naming_pin(invite, target, named.leg, id, name.is_early_only, scratch) ? 0
                                                                                            : 500);
}
