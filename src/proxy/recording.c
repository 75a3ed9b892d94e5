#include "proxy/recording.h"

#include "route/flows.h"

enum {
    TOKEN_SIZE = 2 * SEAL_CONTENTS_SIZE
};

static bool is_an_earlier_via(const struct sip_msg *request, struct str host)
{
    struct sip_via via;
    struct str item;
    struct sip_cursor cursor = sip_cursor(request, SIP_H_VIA);
    if (sip_host_equal(request->via.host, host) || !sip_next_item(&cursor, &item))
        return false;
    while (sip_next_item(&cursor, &item))
        if (sip_via_parse(item, &via) && sip_host_equal(via.host, host))
            return true;
    return false;
}

/* A peer that stays off Record-Route leaves the dialog to the hop before it. That one is believed
 * only in the peer's own zone, and only in clear text, where it has nothing to prove. */
static struct link way_back(const struct inbound *inbound, const struct site *site)
{
    struct sip_address hop;
    struct endpoint endpoint;
    struct link link = {.party.is_behind_proxy = true, .home = inbound->link.home};
    const struct link *sender = &inbound->link;
    if (sender->party.kind != PARTY_PEER || flow_transport(&sender->flow) == TRANSPORT_TLS ||
        !(sip_first_address(inbound->msg, SIP_H_RECORD_ROUTE, &hop) ||
          sip_first_address(inbound->msg, SIP_H_CONTACT, &hop)) ||
        !is_an_earlier_via(inbound->msg, hop.uri.host) || !endpoint_of_uri(&hop.uri, &endpoint) ||
        endpoint.transport != flow_transport(&sender->flow) ||
        !endpoint_addr(&endpoint, &link.flow.remote) ||
        !str_copy(endpoint.host, link.party.server.text, sizeof link.party.server.text))
        return *sender;

    const struct zone *own = site_zone_of(site, &link.flow.remote);
    link.flow.listener = sender->flow.listener;
    bool is_elsewhere = (own && own != link_zone(sender, site)) ||
                        link.flow.remote.family != sender->flow.remote.family;
    return is_elsewhere ? *sender : link;
}

static void put_entry(struct buf *out, const struct link *link, struct str user, const char *params)
{
    buf_put_char(out, '<');
    link_put_own_uri(out, link, user);
    BUF_PUT(out, ";lr", params);
}

struct seal recording_seal(const struct branch *branch)
{
    const struct search *search = branch->search;
    const struct router *router = search->hunt.router;
    const struct inbound *inbound = &search->hunt.inbound;
    return (struct seal){.is_from_caller = true,
                         .from = way_back(inbound, router_site(router)),
                         .to = branch->target->link,
                         .expires = runtime_unix_time(router->runtime) + search->hunt.max_duration,
                         .is_call = inbound->msg->method == SIP_INVITE};
}

void recording_put_record_route(struct buf *out, const struct branch *branch,
                                enum verdict_kind kind, const struct seal *seal)
{
    struct router *router = branch->search->hunt.router;
    const struct inbound *inbound = &branch->search->hunt.inbound;
    const char *params = kind == VERDICT_DOUBLE ? ";" ROUTE_PAIRED : "";
    buf_put_text(out, "Record-Route: ");
    put_entry(out, &branch->target->link, STR_NONE, params);
    if (kind == VERDICT_DOUBLE) {
        buf_put_text(out, ">, ");
        put_entry(out, &inbound->link, STR_NONE, params);
    }
    buf_put_text(out, ";" ROUTE_SEAL "=");
    seal_put(out, router, inbound->msg, seal);
    buf_put_text(out, ">\r\n");
}

/* Only the hop next to the phone may write "ob" (RFC 5626 section 5.1). */
void recording_put_path(struct buf *out, const struct branch *branch, enum verdict_kind kind,
                        const struct aor *aor)
{
    const struct hunt *hunt = &branch->search->hunt;
    const struct link *sender = &hunt->inbound.link;
    const char *ob = sender->party.is_behind_proxy ? "" : ";ob";
    BUF_LOCAL(token, TOKEN_SIZE);
    flows_put_path_token(&token, hunt->router, aor, &sender->flow);
    out->overflowed |= token.overflowed;

    buf_put_text(out, "Path: ");
    put_entry(out, &branch->target->link, buf_str(&token), ob);
    if (kind == VERDICT_DOUBLE) {
        buf_put_text(out, ";" ROUTE_PAIRED ">, ");
        put_entry(out, sender, STR_NONE, ob);
        buf_put_text(out, ";" ROUTE_PAIRED);
    }
    buf_put_text(out, ">\r\nRequire: path\r\n");
}
