#include "proxy/redirect.h"

#include "route/decide.h"
#include "route/gruu.h"
#include "sip/escape.h"
#include "sip/param.h"

enum {
    URI_SIZE = 4096
};

struct redirection {
    struct router *router;
    const struct inbound *inbound;
    const struct verdict *verdict;
    enum security floor;
    struct str user; /* as a URI has it, in place of the request's; or absent */
    struct buf *headers;
    struct sip_reply refusal; /* if there is no Contact */
    bool has_failed;
};

/* We cannot know how the sender will reach a sip URI, so that counts as clear text. */
static bool meets_floor(struct redirection *redirection, struct link *link,
                        const struct sip_uri *uri)
{
    if (redirection->floor == SECURITY_CLEAR || sip_uri_is_sips(uri))
        return true;
    struct router *router = redirection->router;
    const struct inbound *inbound = redirection->inbound;
    enum verdict_kind kind = decide_downgrade(
        router, inbound,
        &(struct downgrade){CAUSE_REDIRECT, redirection->floor, SECURITY_CLEAR, link, uri});
    redirection->has_failed |= kind == VERDICT_ERROR;
    redirection->refusal =
        dialect_cannot_redirect(link_dialect(&inbound->link, router_site(router)));
    return kind == VERDICT_ALLOW;
}

/* The sender would only ask again (RFC 3261 section 8.3). */
static bool is_what_was_asked(const struct redirection *redirection, const struct sip_uri *uri)
{
    const struct sip_uri *asked = &redirection->inbound->msg->uri;
    return uri->scheme == asked->scheme && sip_uri_same_resource(uri, asked);
}

/* No Contact has transport=tls (RFC 5630 section 5.4). */
static void offer(struct redirection *redirection, struct link *link, const struct sip_uri *uri,
                  bool sips, struct str q)
{
    struct sip_uri written;
    enum transport transport;
    BUF_LOCAL(text, URI_SIZE);
    if (!sips && sip_uri_transport(uri, &transport) && transport == TRANSPORT_TLS)
        spelling_put_bare_uri(&text, uri);
    else
        spelling_put_request_uri(&text, uri, sips);
    if (!text.overflowed && sip_uri_parse(buf_str(&text), &written) &&
        !is_what_was_asked(redirection, &written) && meets_floor(redirection, link, &written))
        BUF_PUT(redirection->headers, "Contact: <", written.text, q.len > 0 ? ">;q=" : ">", q,
                "\r\n");
}

static void offer_binding(struct redirection *redirection, const struct aor *aor,
                          const struct binding *binding)
{
    struct sip_uri contact;
    struct str zone = redirection->verdict->zone;
    struct link link = {
        .party = {.kind = PARTY_USER, .is_behind_proxy = binding->is_behind_proxy, .user = *aor},
        .flow = binding->flow};
    if ((!zone.ptr || str_equal(zone, str_from(binding->flow.listener->zone))) &&
        str_copy(binding->peer, link.party.peer, sizeof link.party.peer) &&
        sip_uri_parse(binding->contact, &contact))
        offer(redirection, &link, &contact, binding->security == SECURITY_SIPS,
              sip_param_find(binding->params, STR("q")));
}

static void offer_registered(struct redirection *redirection)
{
    struct gruu gruu;
    struct router *router = redirection->router;
    const struct sip_uri *uri = &redirection->inbound->msg->uri;
    bool is_gruu = !redirection->user.ptr && gruu_is_claimed_by(uri);
    if (is_gruu ? !gruu_read(router, uri, &gruu)
                : !aor_make(redirection->user.ptr ? redirection->user : uri->user,
                            site_domain_addressed(router_site(router), uri), &gruu.aor))
        return;

    const struct list *bindings = location_find(router->location, &gruu.aor);
    if (redirection->refusal.status == 404 && (bindings || users_find(router->users, &gruu.aor)))
        redirection->refusal = SIP_REPLY(480);
    if (bindings)
        LIST_EACH (node, bindings)
            if (!is_gruu || gruu_covers(&gruu, binding_at(node)))
                offer_binding(redirection, &gruu.aor, binding_at(node));
}

static void offer_peer(struct redirection *redirection, const struct peer *peer)
{
    const struct site *site = router_site(redirection->router);
    const struct sip_uri *asked = &redirection->inbound->msg->uri;
    bool is_tls = peer->address.transport == TRANSPORT_TLS;
    struct sip_uri uri = {.user = redirection->user.ptr ? redirection->user : asked->user,
                          .host = peer->address.host,
                          .port = peer->address.port,
                          .params = peer->address.transport == TRANSPORT_TCP ? STR("transport=tcp")
                                                                             : STR_NONE};
    struct link link = {.party = party_of_peer(peer), .flow.listener = site->listeners};
    while (strcmp(link.flow.listener->zone, peer->zone->name) != 0)
        link.flow.listener++;
    offer(redirection, &link, &uri,
          is_tls && peer->manners.dialect.knows_sips && peer->manners.stance != STANCE_REFUSED,
          STR_NONE);
}

/* `dns` stands for the Request-URI itself, which the option floor = "sips" sends back as sips. */
static void offer_uri(struct redirection *redirection, const struct destination *destination)
{
    struct sip_uri uri = redirection->inbound->msg->uri;
    struct str user = redirection->user.ptr ? redirection->user : uri.user;
    if ((destination->name.ptr && !sip_uri_parse(destination->name, &uri)) || !sip_uri_is_sip(&uri))
        return;
    if (!uri.user.ptr || redirection->user.ptr)
        uri.user = user;
    struct link link = {.flow = redirection->inbound->link.flow};
    offer(redirection, &link, &uri,
          sip_uri_is_sips(&uri) || (!destination->name.ptr && redirection->floor == SECURITY_SIPS),
          STR_NONE);
}

static void offer_destination(struct redirection *redirection,
                              const struct destination *destination)
{
    const struct peer *peer = site_peer(router_site(redirection->router), destination->name);
    if (destination->kind == DESTINATION_REGISTERED)
        offer_registered(redirection);
    else if (destination->kind != DESTINATION_PEER)
        offer_uri(redirection, destination);
    else if (peer && !peer->status.is_down)
        offer_peer(redirection, peer);
}

struct sip_reply redirect_reply(struct router *router, const struct inbound *inbound,
                                const struct verdict *verdict, struct buf *headers)
{
    enum security arrived = inbound->link.guard.floor;
    BUF_LOCAL(user, URI_SIZE);
    sip_put_escaped_user(&user, verdict->user);
    struct redirection redirection = {.router = router,
                                      .inbound = inbound,
                                      .verdict = verdict,
                                      .floor = verdict->floor > arrived ? verdict->floor : arrived,
                                      .user = verdict->user.ptr ? buf_str(&user) : STR_NONE,
                                      .headers = headers,
                                      .refusal.status = 404};
    for (size_t i = 0; i < verdict->destination_count; i++)
        offer_destination(&redirection, &verdict->destinations[i]);

    if (redirection.has_failed || user.overflowed || headers->overflowed)
        return SIP_REPLY(500);
    if (headers->len == 0)
        return redirection.refusal;
    return (struct sip_reply){.status = verdict->status, .content.headers = buf_str(headers)};
}
