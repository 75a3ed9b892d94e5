#include "proxy/within.h"

#include <stdlib.h>

#include "proxy/kinship.h"
#include "proxy/scrutiny.h"
#include "proxy/trail.h"
#include "proxy/transit.h"
#include "route/gruu.h"
#include "sip/body.h"
#include "sip/status.h"

struct relay {
    struct router *router;
    struct server_txn *txn;
    struct transit *transit;
    struct link from;
    struct link to;
    struct proxy *proxy;
    uint64_t trail;
};

/* A phone that cannot be reached is away. 503 would say that the border is. */
static struct sip_reply unanswered(const struct link *to, unsigned status)
{
    return SIP_REPLY(status == 503 && to->party.kind == PARTY_USER ? 480 : status);
}

/* A BYE that reaches nobody still ends its dialog (RFC 3261 section 15.1.1). */
static void note_undelivered(struct proxy *proxy, uint64_t trail, const struct sip_msg *request)
{
    if (request->method != SIP_BYE)
        return;
    struct sip_msg goodbye = {
        .method = SIP_BYE, .status = 481, .from = request->from, .to = request->to};
    trail_note(proxy, trail, &goodbye, false);
}

static void on_response(void *owner, unsigned status, const struct sip_msg *response)
{
    struct relay *relay = owner;
    if (status == 100)
        return;
    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    struct passage back = {relay->router, response, &relay->to, &relay->from, false};
    struct sip_reply reply =
        response ? passage_reply(&back, &scratch) : unanswered(&relay->to, status);
    if (response && sip_is_failure(status))
        referrals_withdraw(relay->router->referrals, server_txn_request(relay->txn));
    if (!response || status == 408)
        note_undelivered(relay->proxy, relay->trail, server_txn_request(relay->txn));
    server_txn_respond(relay->txn, &reply);
    if (!sip_is_provisional(status))
        free(relay);
}

static void on_cancel(void *owner, const struct sip_msg *cancel)
{
    const struct relay *relay = owner;
    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    transit_cancel(relay->transit, passage_reasons(cancel, &scratch));
}

/* The reply has no status if it is on its way. */
static struct sip_reply relay(struct proxy *proxy, struct server_txn *txn,
                              const struct passage *passage, const struct sip_request *request,
                              const struct seal *seal, stream_set offered_secure)
{
    struct relay *relay = malloc(sizeof *relay);
    if (!relay)
        return SIP_REPLY(500);
    *relay =
        (struct relay){proxy->router, txn, NULL, *passage->from, *passage->to, proxy, seal->trail};
    relay->transit = transit_start(proxy, passage, request, on_response, relay);
    if (!relay->transit) {
        free(relay);
        note_undelivered(proxy, seal->trail, passage->msg);
        return unanswered(passage->to, 503);
    }
    transit_leave_trail(relay->transit, seal, false, offered_secure);
    if (passage->msg->method == SIP_INVITE) {
        server_txn_on_cancel(txn, on_cancel, relay);
        server_txn_respond(txn, &SIP_REPLY(100));
    }
    return SIP_REPLY(0);
}

/* RFC 5627 section 6.1 */
static struct sip_uri target_of(struct router *router, const struct routes *routes,
                                const struct link *to)
{
    struct sip_uri contact;
    struct gruu gruu;
    bool is_own = to->party.kind == PARTY_USER && gruu_read(router, &routes->uri, &gruu) &&
                  aor_equal(&gruu.aor, &to->party.user);
    const struct binding *binding = is_own ? gruu_binding(router, &routes->uri) : NULL;
    if (!binding || !sip_uri_parse(binding->contact, &contact))
        return routes->uri;
    contact.scheme = routes->uri.scheme;
    return contact;
}

/* A NOTIFY may be what makes the subscriber's dialog (RFC 6665 section 4.3). */
static void record_again(struct sip_request *request, const struct routes *routes,
                         struct buf *scratch)
{
    size_t mark = scratch->len;
    for (size_t i = COUNT_OF(routes->recorded); i-- > 0;)
        if (routes->recorded[i].ptr)
            BUF_PUT(scratch, "Record-Route: <", routes->recorded[i], ">\r\n");
    request->content = sip_after_lines(scratch, mark, &request->content);
}

static struct sip_reply judge_refer(struct proxy *proxy, const struct passage *passage)
{
    struct inbound refer = {
        .msg = passage->msg,
        .link = *passage->from,
        .parent = {.call_id = passage->msg->call_id, .floor = passage->to->guard.floor}};
    trail_describe(proxy, &refer.link.party, &refer.parent);
    return kinship_judge_refer(proxy, &refer, passage->to);
}

/* The reply has no status if the request is ready, and `seal` has an open flow for it. */
static struct sip_reply compose(struct proxy *proxy, const struct passage *passage,
                                const struct routes *routes, struct link *to,
                                struct sip_request *request, struct buf *scratch)
{
    struct sip_uri next_hop;
    const struct sip_msg *msg = passage->msg;
    const struct parties *parties = &proxy->txns->parties;
    struct heading heading = {target_of(proxy->router, routes, to), routes->onward, false};
    if (!sip_uri_is_sip(&heading.uri))
        return SIP_REPLY(416);

    if (sip_uri_is_sips(&heading.uri) && flow_transport(&to->flow) != TRANSPORT_TLS &&
        !to->guard.has_grant)
        return dialect_sips_not_allowed(link_dialect(passage->from, router_site(proxy->router)));

    /* A proxy before us that holds a grant for that side answers for its Contact. */
    bool is_proxied = party_may_be_proxy(&passage->from->party) && msg->via_count > 1;
    if (!is_proxied && security_weakens_target(&passage->from->guard, msg))
        return SIP_REPLY_BECAUSE(400, "A SIPS Dialog Needs A SIPS Contact");
    struct sip_reply refusal =
        msg->method == SIP_REFER ? judge_refer(proxy, passage) : SIP_REPLY(0);
    if (refusal.status)
        return refusal;
    if (!passage_request(passage, &heading, scratch, request, &next_hop))
        return SIP_REPLY(500);
    if (msg->method == SIP_NOTIFY)
        record_again(request, routes, scratch);
    bool is_reached = parties->reach(parties->owner, to, &next_hop) &&
                      parties->secure(parties->owner, to, &next_hop);
    return is_reached ? SIP_REPLY(0) : unanswered(to, 503);
}

/* A repeated ACK has the same branch, as it would from a stateless proxy (section 16.11). */
static void pass_ack(struct proxy *proxy, const struct arrival *arrival, const struct link *to,
                     struct sip_request *ack)
{
    struct repeater once = repeater_to(proxy->txns, to);
    ack->branch = HASH(proxy->router->runtime->hasher, STR("ACK"), HASH_BYTES(arrival->key));
    client_send_alone(&once, ack);
    repeater_clear(&once);
}

void proxy_within(struct proxy *proxy, const struct arrival *arrival, const struct routes *routes,
                  struct seal *seal)
{
    struct sip_request request;
    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);

    stream_set offered;
    struct sip_msg bare;
    const struct sip_msg *msg = arrival->msg;
    struct inbound inbound = {.msg = msg, .link = seal->from};
    struct exposure exposure = {proxy->router, &inbound, {&seal->from, &seal->to}, 0};
    struct sip_reply refusal = scrutiny_of(&exposure, msg, &offered);
    if (refusal.status && (msg->method == SIP_ACK || msg->method == SIP_BYE)) {
        bare = scrutiny_without_body(msg);
        msg = &bare;
        refusal = SIP_REPLY(0);
    }

    struct link sender = seal->from;
    sender.flow = *arrival->flow;
    struct passage passage = {proxy->router, msg, &sender, &seal->to,
                              sender.party.kind == PARTY_USER &&
                                  users_find(proxy->router->users, &sender.party.user)};
    if (!refusal.status)
        refusal = compose(proxy, &passage, routes, &seal->to, &request, &scratch);
    trail_follow(proxy, seal);
    if (arrival->msg->method == SIP_ACK) {
        if (!refusal.status)
            pass_ack(proxy, arrival, &seal->to, &request);
        return;
    }

    struct server_txn *txn = server_txn_start(proxy->txns, arrival, &sender);
    if (txn && !refusal.status)
        refusal = relay(proxy, txn, &passage, &request, seal, offered);
    if (txn && refusal.status)
        server_txn_respond(txn, &refusal);
}
