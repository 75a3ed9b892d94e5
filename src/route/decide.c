#include "route/decide.h"

#include "route/gruu.h"
#include "route/record.h"
#include "route/tally.h"

/* Every decision about a change of scheme or a derived dialog is recorded, and every refusal of
 * someone we know. Strangers' are only counted, or anyone could fill the disk. */
static bool keep_record(struct router *router, const struct question *question,
                        const struct ruling *ruling)
{
    bool is_refused = verdict_refuses(ruling->verdict);
    enum decision decision = question->decision;
    bool is_derived = decision == DECISION_REFER || decision == DECISION_DERIVE;
    if (decision == DECISION_DOWNGRADE || decision == DECISION_UPGRADE ||
        (is_refused ? question->from->party.kind != PARTY_STRANGER : is_derived))
        return record_decision(router, question, ruling);
    if (is_refused)
        tally_refusal(router, ruling->rule);
    return true;
}

static struct ruling evaluate(struct router *router, struct question *question)
{
    question->proven_names = router->wire->proven_names(router->wire, &question->from->flow);
    question->time = runtime_unix_time(router->runtime);
    return policy_decide(&router->config->policy, question);
}

static struct ruling ask(struct router *router, struct question *question)
{
    static const struct verdict unrecorded = {.kind = VERDICT_ERROR, .status = 500};
    struct ruling ruling = evaluate(router, question);
    if (ruling.failure && runtime_may_log(router->runtime, TROUBLE_RULES))
        log_call(router->runtime->log, "error", question->msg->call_id,
                 "refused, since rule \"%s\" failed: %s", ruling.rule->name, ruling.failure);
    if (!keep_record(router, question, &ruling) && verdict_permits(ruling.verdict))
        ruling.verdict = &unrecorded;
    if (router->observer)
        router->observer->decided(router->observer->owner, question, &ruling);
    return ruling;
}

static struct question about(enum decision decision, const struct inbound *inbound)
{
    return (struct question){
        .decision = decision,
        .msg = inbound->msg,
        .from = &inbound->link,
        .floor = inbound_floor(inbound),
        .parent = inbound->parent,
        .is_for_flow = inbound->is_for_flow,
        .was_referred = inbound->was_referred,
        .routed_by = inbound->routed_by,
    };
}

static struct question about_request(const struct inbound *inbound)
{
    struct question question =
        about(inbound->msg->method == SIP_REGISTER ? DECISION_REGISTER : DECISION_REQUEST, inbound);
    question.routed_by = NULL;
    return question;
}

static void aim(struct question *question, const struct link *to, const struct sip_uri *target)
{
    question->to = to;
    question->target = target;
    question->party = to ? &to->party : NULL;
    question->hop = to ? link_hop(to) : SECURITY_CLEAR;
}

const struct verdict *decide_refer(struct router *router, const struct inbound *refer,
                                   const struct link *recipient, const struct sip_uri *target)
{
    struct question question = about(DECISION_REFER, refer);
    aim(&question, recipient, target);
    return ask(router, &question).verdict;
}

const struct verdict *decide_derive(struct router *router, const struct inbound *inbound,
                                    const struct sip_uri *target, bool is_from_party)
{
    struct question question = about(DECISION_DERIVE, inbound);
    aim(&question, inbound->redirector, target);
    question.cause = inbound->cause;
    question.is_from_party = is_from_party;
    return ask(router, &question).verdict;
}

bool decide_would_forward(struct router *router, const struct inbound *inbound)
{
    struct question question = about_request(inbound);
    question.is_tentative = true;
    return router->config->policy.may_forward &&
           evaluate(router, &question).verdict->kind == VERDICT_FORWARD;
}

const struct verdict *decide_request(struct router *router, struct inbound *inbound)
{
    struct question question = about_request(inbound);
    struct ruling ruling = ask(router, &question);
    inbound->routed_by = ruling.rule->name;
    return ruling.verdict;
}

const struct verdict *decide_edits(struct router *router, const struct sip_msg *msg,
                                   const struct link *from, const struct link *to,
                                   const struct sip_uri *target)
{
    static const struct verdict none = {.kind = VERDICT_EDIT};
    if (router->config->policy.rules[DECISION_SEND].count == 0)
        return &none;

    struct question question = {
        .decision = DECISION_SEND,
        .msg = msg,
        .from = from,
        .floor = to->guard.floor > from->guard.floor ? to->guard.floor : from->guard.floor,
        .to = to,
        .target = target,
        .hop = security_of_hop(flow_transport(&to->flow), to->spelling.sips),
        .party = &to->party,
        .status = msg->status,
    };
    return ask(router, &question).verdict;
}

static struct question about_target(enum decision decision, const struct inbound *inbound,
                                    const struct target *target)
{
    struct question question = about(decision, inbound);
    aim(&question, &target->link, &target->uri);
    question.floor = target->link.guard.floor;
    question.hop =
        security_of_hop(flow_transport(&target->link.flow), sip_uri_is_sips(&target->uri));
    return question;
}

enum verdict_kind decide_upgrade(struct router *router, const struct inbound *inbound,
                                 const struct target *target)
{
    struct sip_uri upgraded;
    struct question question = about_target(DECISION_UPGRADE, inbound, target);
    BUF_LOCAL(text, SIP_MAX_MESSAGE);
    spelling_put_request_uri(&text, &target->uri, true);
    if (!sip_uri_parse(buf_str(&text), &upgraded))
        return VERDICT_DENY;
    question.target = &upgraded;
    question.hop = SECURITY_SIPS;
    return ask(router, &question).verdict->kind;
}

enum verdict_kind decide_record_route(struct router *router, const struct inbound *inbound,
                                      const struct target *target)
{
    const struct site *site = router_site(router);
    const struct link *from = &inbound->link;
    const struct link *to = &target->link;
    struct question question = about_target(DECISION_RECORD_ROUTE, inbound, target);
    question.is_under_grant = from->guard.has_grant || to->guard.has_grant;
    question.sides_differ = question.is_under_grant || from->flow.listener != to->flow.listener ||
                            from->spelling.sips != to->spelling.sips ||
                            link_dialect(from, site)->wants_double_route ||
                            link_dialect(to, site)->wants_double_route;
    return ask(router, &question).verdict->kind;
}

enum verdict_kind decide_failure(struct router *router, const struct inbound *inbound,
                                 const struct target *target, unsigned status)
{
    struct question question = about_target(DECISION_FAILURE, inbound, target);
    question.status = status;
    return ask(router, &question).verdict->kind;
}

static void grant(struct guard *guard, const struct downgrade *downgrade)
{
    if (downgrade->cause == CAUSE_MEDIA)
        guard->media.may_be_clear = true;
    else if (downgrade->cause == CAUSE_KEYS)
        guard->media.may_show_keys = true;
    else
        *guard = (struct guard){downgrade->floor, true, downgrade->hop, guard->media};
}

enum verdict_kind decide_downgrade(struct router *router, const struct inbound *inbound,
                                   const struct downgrade *downgrade)
{
    struct link *weaker = downgrade->weaker;
    struct question question = about(DECISION_DOWNGRADE, inbound);
    aim(&question, weaker, downgrade->uri);
    question.to = weaker == &inbound->link && !cause_is_of_media(downgrade->cause) ? NULL : weaker;
    question.floor = downgrade->floor;
    question.hop = downgrade->hop;
    question.cause = downgrade->cause;
    enum verdict_kind kind = ask(router, &question).verdict->kind;
    *(kind == VERDICT_ALLOW ? &router->totals.downgrades_allowed
                            : &router->totals.downgrades_denied) += 1;
    if (kind == VERDICT_ALLOW)
        grant(&weaker->guard, downgrade);
    return kind;
}

/* A GRUU is valid in both schemes, so one in the wrong scheme is corrected (RFC 5630 5.1.1.4). */
static bool counts_as_sips(struct router *router, const struct sip_uri *contact)
{
    const struct binding *binding = gruu_binding(router, contact);
    return sip_uri_is_sips(contact) || (binding && binding->security == SECURITY_SIPS);
}

enum verdict_kind decide_contact(struct router *router, const struct inbound *inbound,
                                 struct link *link, const struct sip_msg *msg)
{
    struct sip_address contact;
    if (!sip_first_address(msg, SIP_H_CONTACT, &contact) || counts_as_sips(router, &contact.uri))
        return VERDICT_ALLOW;

    struct downgrade downgrade = {CAUSE_CONTACT, link->guard.floor, SECURITY_TLS, link,
                                  &contact.uri};
    enum verdict_kind kind = decide_downgrade(router, inbound, &downgrade);
    if (kind == VERDICT_ALLOW)
        link->spelling =
            spelling_for_request(&contact.uri, STR_NONE, link_dialect(link, router_site(router)));
    return kind;
}
