#include "route/decide.h"

#include "route/record.h"

/* Refusals of strangers are left out, or anyone could fill the disk. */
static bool is_worth_recording(const struct question *question, const struct ruling *ruling)
{
    return question->decision == DECISION_DOWNGRADE ||
           (!verdict_permits(ruling->verdict) && question->from->party.kind != PARTY_STRANGER);
}

static const struct verdict *ask(struct router *router, const struct inbound *inbound,
                                 struct question *question)
{
    question->msg = inbound->msg;
    question->from = &inbound->link;
    question->proven_names = router->wire->proven_names(router->wire, &inbound->link.flow);
    question->time = runtime_unix_time(router->runtime);

    struct ruling ruling = policy_decide(&router->config->policy, question);
    if (ruling.failure)
        log_error(router->runtime->log, "rule \"%s\" failed, so call %.*s is refused: %s",
                  ruling.rule->name, STR_ARG(inbound->msg->call_id), ruling.failure);
    if (is_worth_recording(question, &ruling))
        record_decision(router, question, &ruling);
    return ruling.verdict;
}

const struct verdict *decide_request(struct router *router, const struct inbound *inbound)
{
    struct question question = {
        .decision = inbound->msg->method == SIP_REGISTER ? DECISION_REGISTER : DECISION_REQUEST,
        .floor = inbound->link.guard.floor,
    };
    return ask(router, inbound, &question);
}

enum verdict_kind decide_downgrade(struct router *router, const struct inbound *inbound,
                                   const struct downgrade *downgrade)
{
    struct link *weaker = downgrade->weaker;
    struct question question = {
        .decision = DECISION_DOWNGRADE,
        .floor = downgrade->floor,
        .to = weaker == &inbound->link ? NULL : weaker,
        .target = downgrade->uri,
        .hop = downgrade->hop,
        .weaker = &weaker->party,
        .cause = downgrade->cause,
    };
    enum verdict_kind kind = ask(router, inbound, &question)->kind;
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
