#include "border/sender.h"

#include "border/login.h"
#include "route/decide.h"
#include "route/flows.h"
#include "route/reach.h"

static bool refuse(struct border *border, const struct arrival *arrival, struct sip_reply reply)
{
    server_reply_once(&border->txns, arrival, &reply);
    return false;
}

/* A user who calls anonymously says who they are in another header, which may hold a tel URI too
 * (RFC 3325 sections 6 and 9.2). */
static struct sip_uri claimed_by(const struct sip_msg *request)
{
    if (!sip_host_equal(request->from.uri.host, STR("anonymous.invalid")))
        return request->from.uri;

    struct sip_cursor cursor = sip_cursor(request, SIP_H_P_PREFERRED_IDENTITY);
    for (struct sip_address preferred; sip_next_address(&cursor, &preferred);)
        if (sip_uri_is_sip(&preferred.uri))
            return preferred.uri;
    return request->from.uri;
}

/* The domain whose password the sender must know, or absent. A REGISTER is proved even through a
 * peer, and by its To if its From is not ours. */
static struct str realm_for(const struct site *site, const struct sip_msg *request, bool is_peer)
{
    struct str realm = site_domain(site, claimed_by(request).host);
    if (request->method == SIP_REGISTER)
        return realm.ptr ? realm : site_domain(site, request->to.uri.host);
    return is_peer ? STR_NONE : realm;
}

/* So that the phone can be known again, if its connection is lost. */
static void become_user(struct border *border, struct link *link)
{
    const struct list *bindings = transport_is_stream(flow_transport(&link->flow))
                                      ? location_find(&border->location, &link->party.user)
                                      : NULL;
    link->party.kind = PARTY_USER;
    if (bindings)
        LIST_EACH (node, bindings)
            if (flow_equal(&binding_at(node)->flow, &link->flow))
                link->party.instance = binding_instance_number(binding_at(node));
}

static bool is_on_confirmed_flow(struct border *border, struct inbound *inbound)
{
    struct aor aor;
    struct sip_uri claimed = claimed_by(inbound->msg);
    if (!border->router.config->policy.may_forward || inbound->link.party.kind == PARTY_PEER ||
        !aor_make(claimed.user, claimed.host, &aor) ||
        !flows_confirm(&border->router, &aor, &inbound->link.flow))
        return false;
    inbound->link.party.user = aor;
    become_user(border, &inbound->link);
    return true;
}

bool sender_identify(struct border *border, const struct arrival *arrival, struct inbound *inbound)
{
    const struct sip_msg *request = arrival->msg;
    const struct peer *peer = reach_peer_at(&border->router, arrival->flow);
    struct party *party = &inbound->link.party;
    *party = party_of_peer(peer);
    party->is_behind_proxy = request->via_count > 1 || request->first[SIP_H_PATH].ptr;

    struct str realm = realm_for(router_site(&border->router), request, peer != NULL);
    bool is_vouched_for = request->method == SIP_REGISTER
                              ? realm.ptr && decide_would_forward(&border->router, inbound)
                              : is_on_confirmed_flow(border, inbound);
    if (!realm.ptr || is_vouched_for)
        return true;
    if (!login_prove(border, arrival, realm, &party->user))
        return false;
    become_user(border, &inbound->link);
    inbound->has_given_us_credentials = true;

    /* Whose address a user may register is for on.register to say. */
    struct aor claimed;
    if (request->method == SIP_REGISTER ||
        (aor_make(claimed_by(request).user, realm, &claimed) && aor_equal(&claimed, &party->user)))
        return true;
    return refuse(border, arrival, SIP_REPLY_BECAUSE(403, "From Is Not The Authenticated User"));
}

/* A stranger has nothing to prove, so a new connection from the same host must do. */
static bool is_returning_stranger(const struct flow *flow, const struct link *side)
{
    return side->party.kind == PARTY_STRANGER && transport_is_stream(flow_transport(flow)) &&
           flow_same_host(flow, &side->flow);
}

static bool proves_its_user(struct border *border, const struct arrival *arrival,
                            const struct link *side)
{
    struct aor user;
    return login_prove(border, arrival, aor_domain(&side->party.user), &user) &&
           (aor_equal(&user, &side->party.user) ||
            refuse(border, arrival, SIP_REPLY_BECAUSE(403, "Not A Party To This Dialog")));
}

/* Only within its listener: our Via and Contact there must stay true. */
static void follow(struct link *side, const struct flow *flow)
{
    if (listener_is_like(flow->listener, side->flow.listener))
        side->flow = *flow;
}

bool sender_belongs_to(struct border *border, const struct arrival *arrival, struct link *side)
{
    const struct flow *flow = arrival->flow;
    struct wire *wire = border->router.wire;
    if (flow_equal(flow, &side->flow))
        return true;
    if (flow_transport(&side->flow) == TRANSPORT_TLS && flow_transport(flow) != TRANSPORT_TLS)
        return refuse(border, arrival, SIP_REPLY_BECAUSE(403, "This Dialog Needs TLS"));

    const struct parties *parties = &border->txns.parties;
    if (parties->is_from_peer(parties->owner, side, flow) || is_returning_stranger(flow, side)) {
        if (!wire->is_open(wire, &side->flow))
            follow(side, flow);
        return true;
    }

    /* An ACK cannot be challenged. It may come from another port, and it moves nothing. */
    if (arrival->msg->method == SIP_ACK)
        return side->party.kind != PARTY_PEER && flow_same_host(flow, &side->flow);
    if (side->party.kind != PARTY_USER)
        return refuse(border, arrival, SIP_REPLY_BECAUSE(403, "Not A Party To This Dialog"));
    if (!flows_confirm(&border->router, &side->party.user, flow) &&
        !proves_its_user(border, arrival, side))
        return false;
    follow(side, flow);
    return true;
}
