#include "route/decide.h"

#include "route/record.h"
#include "route/tally.h"

/* Every decision that could weaken a call is recorded, and every refusal of someone we know.
 * Strangers' are only counted, or anyone could fill the disk. */
static bool keep_record(struct router *router, const struct question *question,
                        const struct ruling *ruling)
{
    bool is_refused = verdict_refuses(ruling->verdict);
    if (question->decision == DECISION_DOWNGRADE ||
        (is_refused && question->from->party.kind != PARTY_STRANGER))
        return record_decision(router, question, ruling);
    if (is_refused)
        tally_refusal(router, ruling->rule);
    return true;
}

static struct ruling ask(struct router *router, struct question *question)
{
    static const struct verdict unrecorded = {.kind = VERDICT_ERROR, .status = 500};
    question->proven_names = router->wire->proven_names(router->wire, &question->from->flow);
    question->time = runtime_unix_time(router->runtime);

    struct ruling ruling = policy_decide(&router->config->policy, question);
    if (ruling.failure)
        log_error(router->runtime->log, "rule \"%s\" failed, so call %.*s is refused: %s",
                  ruling.rule->name, STR_ARG(question->msg->call_id), ruling.failure);
    if (!keep_record(router, question, &ruling) && verdict_permits(ruling.verdict))
        ruling.verdict = &unrecorded;
    if (router->observer)
        router->observer->decided(router->observer->owner, question, &ruling);
    return ruling;
}

const struct verdict *decide_request(struct router *router, struct inbound *inbound)
{
    struct question question = {
        .decision = inbound->msg->method == SIP_REGISTER ? DECISION_REGISTER : DECISION_REQUEST,
        .msg = inbound->msg,
        .from = &inbound->link,
        .floor = inbound->link.guard.floor,
    };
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

enum verdict_kind decide_failure(struct router *router, const struct inbound *inbound,
                                 const struct target *target, unsigned status)
{
    struct question question = {
        .decision = DECISION_FAILURE,
        .msg = inbound->msg,
        .from = &inbound->link,
        .floor = target->link.guard.floor,
        .to = &target->link,
        .target = &target->uri,
        .hop = security_of_hop(flow_transport(&target->link.flow), sip_uri_is_sips(&target->uri)),
        .party = &target->link.party,
        .status = status,
        .routed_by = inbound->routed_by,
    };
    return ask(router, &question).verdict->kind;
}

enum verdict_kind decide_downgrade(struct router *router, const struct inbound *inbound,
                                   const struct downgrade *downgrade)
{
    struct link *weaker = downgrade->weaker;
    struct question question = {
        .decision = DECISION_DOWNGRADE,
        .msg = inbound->msg,
        .from = &inbound->link,
        .routed_by = inbound->routed_by,
        .floor = downgrade->floor,
        .to = weaker == &inbound->link ? NULL : weaker,
        .target = downgrade->uri,
        .hop = downgrade->hop,
        .party = &weaker->party,
        .cause = downgrade->cause,
    };
    enum verdict_kind kind = ask(router, &question).verdict->kind;
    if (kind == VERDICT_ALLOW)
        weaker->guard = (struct guard){downgrade->floor, true, downgrade->hop};
    return kind;
}

enum verdict_kind decide_contact(struct router *router, const struct inbound *inbound,
                                 struct link *link, const struct sip_msg *msg)
{
    struct sip_address contact;
    if (!sip_first_address(msg, SIP_H_CONTACT, &contact) || sip_uri_is_sips(&contact.uri))
        return VERDICT_ALLOW;

    struct downgrade downgrade = {CAUSE_CONTACT, link->guard.floor, SECURITY_TLS, link,
                                  &contact.uri};
    enum verdict_kind kind = decide_downgrade(router, inbound, &downgrade);
    if (kind == VERDICT_ALLOW)
        link->spelling = spelling_for_request(&contact.uri, STR_NONE);
    return kind;
}
