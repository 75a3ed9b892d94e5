#include "route/stance.h"

enum stance stance_of(const struct router *router, const struct link *link)
{
    const struct user *account =
        link->party.kind == PARTY_USER ? users_find(router->users, &link->party.user) : NULL;
    if (account && account->stance != STANCE_UNSTATED)
        return account->stance;
    return link_manners(link, router_site(router))->stance;
}

struct sip_reply stance_judge_sender(const struct router *router, const struct inbound *inbound)
{
    const struct dialect *dialect = link_dialect(&inbound->link, router_site(router));
    enum stance stance = stance_of(router, &inbound->link);
    if (sip_uri_is_sips(&inbound->msg->uri))
        return stance == STANCE_REFUSED ? dialect_sips_not_allowed(dialect) : SIP_REPLY(0);
    return stance == STANCE_REQUIRED ? dialect_sips_required(dialect) : SIP_REPLY(0);
}
