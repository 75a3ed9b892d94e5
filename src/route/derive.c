#include "route/derive.h"

#include "route/decide.h"

struct sip_reply derive_below_floor(const struct router *router, const struct link *sender)
{
    struct sip_reply reply = dialect_sips_not_allowed(link_dialect(sender, router_site(router)));
    reply.status = reply.status == 480 ? 403 : reply.status;
    return reply;
}

static struct sip_reply refusal_in(const struct verdict *verdict)
{
    if (!verdict_refuses(verdict))
        return SIP_REPLY(0);
    return (struct sip_reply){.status = verdict->status, .reason = verdict->reason};
}

static struct sip_reply ask_about_hop(struct router *router, const struct inbound *inbound,
                                      const struct downgrade *downgrade)
{
    enum verdict_kind kind = decide_downgrade(router, inbound, downgrade);
    if (kind == VERDICT_DENY)
        return derive_below_floor(router, &inbound->link);
    return SIP_REPLY(kind == VERDICT_ALLOW ? 0 : 500);
}

/* We cannot know how the recipient will reach anything but a sips URI, so that counts as clear. */
struct sip_reply derive_judge_refer(struct router *router, const struct inbound *refer,
                                    const struct link *recipient, const struct refer_to *to,
                                    enum verdict_kind *kind)
{
    const struct sip_uri *target = &to->address.uri;
    const struct verdict *verdict = decide_refer(router, refer, recipient, target);
    enum security floor = inbound_floor(refer);
    *kind = verdict->kind;
    if (*kind != VERDICT_RELAY || floor == SECURITY_CLEAR || sip_uri_is_sips(target))
        return refusal_in(verdict);

    struct link onward = recipient ? *recipient : (struct link){.flow = refer->link.flow};
    return ask_about_hop(router, refer,
                         &(struct downgrade){CAUSE_REFER, floor, SECURITY_CLEAR, &onward, target});
}

struct sip_reply derive_judge_relay(struct router *router, const struct inbound *refer,
                                    const struct link *recipient, const struct refer_to *to)
{
    enum verdict_kind kind;
    struct sip_reply refusal = derive_judge_refer(router, refer, recipient, to, &kind);
    if (refusal.status || kind == VERDICT_RELAY)
        return refusal;
    return SIP_REPLY_BECAUSE(403, "Only A REFER Inside A Bridged Call Can Be Carried Out Here");
}

bool derive_expect(struct router *router, const struct inbound *refer, const struct link *recipient,
                   const struct refer_to *to, bool is_unproven)
{
    struct parent parent = refer->parent;
    parent.floor = inbound_floor(refer);
    parent.depth++;
    if (!parent.call_id.ptr)
        parent.call_id = refer->msg->call_id;

    /* Some phones drop the Replaces, and make an ordinary call. */
    const struct sip_uri *target = &to->address.uri;
    return referrals_add(router->referrals, refer->msg,
                         &(struct referred){recipient, target, STR_NONE}, &parent, NULL) &&
           (!to->dialog.call_id.ptr ||
            referrals_add(router->referrals, refer->msg,
                          &(struct referred){recipient, target, to->dialog.call_id}, &parent,
                          is_unproven ? &refer->link.party : NULL));
}

struct sip_reply derive_read_takeover(const struct sip_msg *invite, struct dialog_name *name)
{
    enum sip_header_id id = sip_takeover_header(invite);
    bool has_both = invite->first[SIP_H_REPLACES].ptr && invite->first[SIP_H_JOIN].ptr;
    if (invite->method != SIP_INVITE || has_both || invite->repeats[id] ||
        !dialog_name_parse(id, invite->first[id], name))
        return SIP_REPLY_BECAUSE(400, "Only An INVITE Can Have Replaces Or Join, With Both Tags");
    return SIP_REPLY(0);
}

void derive_recall(struct router *router, struct inbound *invite)
{
    struct dialog_name name = {0};
    const struct sip_msg *msg = invite->msg;
    struct referred referred = {&invite->link, &msg->uri, STR_NONE};
    if (sip_takeover_header(msg) != SIP_H_OTHER && !derive_read_takeover(msg, &name).status)
        referred.call_id = name.call_id;

    invite->was_referred =
        referrals_find(router->referrals, &referred, &invite->parent, &invite->unproven_referrer) &&
        !invite->unproven_referrer;
}

struct sip_reply derive_judge_takeover(struct router *router, struct inbound *invite,
                                       const struct parent *parent, bool is_from_party)
{
    const struct sip_msg *msg = invite->msg;
    struct parent referrers = invite->parent;
    invite->cause = sip_takeover_header(msg) == SIP_H_JOIN ? CAUSE_JOIN : CAUSE_REPLACES;
    invite->parent = *parent;
    invite->parent.floor = security_higher(parent->floor, referrers.floor);
    invite->parent.depth = parent->depth > referrers.depth ? parent->depth : referrers.depth;
    struct sip_reply refusal = refusal_in(decide_derive(router, invite, &msg->uri, is_from_party));

    enum security floor = invite->parent.floor;
    enum security hop =
        security_of_hop(flow_transport(&invite->link.flow), sip_uri_is_sips(&msg->uri));
    if (refusal.status || hop >= floor)
        return refusal;
    return ask_about_hop(router, invite,
                         &(struct downgrade){invite->cause, floor, hop, &invite->link, &msg->uri});
}

/* Over TLS we can speak sips to a phone that has dialled sip, if its Contact allows that. */
struct sip_reply derive_hold_sender(struct router *router, struct inbound *invite)
{
    struct link *link = &invite->link;
    enum security floor = invite->parent.floor;
    if (floor <= link->guard.floor)
        return SIP_REPLY(0);
    if (flow_transport(&link->flow) != TRANSPORT_TLS)
        return ask_about_hop(
            router, invite,
            &(struct downgrade){CAUSE_REFER, floor, SECURITY_CLEAR, link, &invite->msg->uri});

    link->guard = (struct guard){.floor = floor};
    link->spelling.sips |= floor == SECURITY_SIPS;
    enum verdict_kind kind =
        floor == SECURITY_SIPS ? decide_contact(router, invite, link, invite->msg) : VERDICT_ALLOW;
    if (kind == VERDICT_DENY)
        return derive_below_floor(router, link);
    return SIP_REPLY(kind == VERDICT_ALLOW ? 0 : 500);
}
