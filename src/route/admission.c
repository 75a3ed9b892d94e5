#include "route/admission.h"

#include "route/decide.h"

/* A peer may have another way to go. A phone would take 503 for the loss of its server. */
struct sip_reply admission_of_call(struct router *router, const struct inbound *inbound)
{
    const struct link *link = &inbound->link;
    if (inbound->msg->method != SIP_INVITE ||
        quota_has_room(router->quotas, router_site(router), link))
        return SIP_REPLY(0);
    return SIP_REPLY_BECAUSE(link->party.kind == PARTY_PEER ? 503 : 403, "Too Many Calls");
}

struct sip_reply admission_of_dialog(struct router *router, struct inbound *inbound,
                                     bool needs_sips_contact)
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
    if (!needs_sips_contact)
        return SIP_REPLY(0);

    enum verdict_kind kind = decide_contact(router, inbound, link, request);
    if (kind == VERDICT_DENY)
        return SIP_REPLY_BECAUSE(400, "A SIPS Request Needs A SIPS Contact");
    return SIP_REPLY(kind == VERDICT_ALLOW ? 0 : 500);
}
