#include "proxy/seal.h"

#include "base/bytes.h"

enum {
    TIME_SIZE = 5
};

/* Each of these takes two bits. */
enum trait {
    KIND,
    IS_BEHIND_PROXY,
    TRANSPORT,
    FLOOR,
    HAS_GRANT,
    GRANTED,
    NEEDS_SRTP,
    MEDIA_GRANTS,
    TRAIT_COUNT
};

static void put_link(struct buf *out, const struct link *link)
{
    const struct flow *flow = &link->flow;
    const struct media_guard *media = &link->guard.media;
    const unsigned traits[TRAIT_COUNT] = {[KIND] = link->party.kind,
                                          [IS_BEHIND_PROXY] = link->party.is_behind_proxy,
                                          [TRANSPORT] = flow_transport(flow),
                                          [FLOOR] = link->guard.floor,
                                          [HAS_GRANT] = link->guard.has_grant,
                                          [GRANTED] = link->guard.granted,
                                          [NEEDS_SRTP] = media->needs_srtp,
                                          [MEDIA_GRANTS] = (unsigned)media->may_be_clear |
                                                           (unsigned)media->may_show_keys << 1};
    unsigned bits = 0;
    for (enum trait trait = 0; trait < TRAIT_COUNT; trait++)
        bits |= traits[trait] << 2 * trait;

    bytes_put_number(out, bits, 2);
    bytes_put_number(out, media->secure_streams, sizeof media->secure_streams);
    bytes_put_text(out, str_from(link->party.peer));
    bytes_put_text(out, aor_str(&link->party.user)); /* or the server, which shares its place */
    bytes_put_addr(out, &flow->listener->addr);
    bytes_put_addr(out, &flow->remote);
    if (!transport_is_stream(flow_transport(flow)))
        return;
    bytes_put_number(out, flow->connection, sizeof flow->connection);
    bytes_put_number(out, link->party.instance, sizeof link->party.instance);
}

static unsigned trait_in(uint64_t bits, enum trait trait)
{
    return bits >> 2 * trait & 3;
}

/* False if its listener is gone. */
static bool take_link(struct str *rest, const struct site *site, struct link *link)
{
    uint64_t bits = bytes_take_number(rest, 2);
    enum transport transport = trait_in(bits, TRANSPORT);
    struct media_guard media = {trait_in(bits, NEEDS_SRTP), trait_in(bits, MEDIA_GRANTS) & 1,
                                trait_in(bits, MEDIA_GRANTS) >> 1,
                                (uint16_t)bytes_take_number(rest, sizeof media.secure_streams)};
    *link = (struct link){
        .party = {.kind = trait_in(bits, KIND), .is_behind_proxy = trait_in(bits, IS_BEHIND_PROXY)},
        .guard = {trait_in(bits, FLOOR), trait_in(bits, HAS_GRANT), trait_in(bits, GRANTED),
                  media}};
    if (!str_copy(bytes_take_text(rest), link->party.peer, sizeof link->party.peer) ||
        !str_copy(bytes_take_text(rest), link->party.user.text, sizeof link->party.user.text))
        return false;

    struct addr local = bytes_take_addr(rest);
    link->flow.listener = site_listener_at(site, transport, &local);
    link->flow.remote = bytes_take_addr(rest);
    if (transport_is_stream(transport)) {
        link->flow.connection = bytes_take_number(rest, sizeof link->flow.connection);
        link->party.instance = bytes_take_number(rest, sizeof link->party.instance);
    }
    link->spelling.sips = guard_minimum(&link->guard) == SECURITY_SIPS;
    return link->flow.listener != NULL;
}

/* A tag has no spaces. */
static struct str context_of(struct buf *out, const struct sip_msg *request, struct str callers_tag)
{
    BUF_PUT(out, "dialog ");
    buf_put_lower(out, callers_tag);
    BUF_PUT(out, " ", request->call_id);
    return buf_str(out);
}

void seal_put(struct buf *out, struct router *router, const struct sip_msg *request,
              const struct seal *seal)
{
    BUF_LOCAL(context, SIP_MAX_MESSAGE);
    BUF_LOCAL(contents, SEAL_CONTENTS_SIZE);
    bytes_put_number(&contents, (uint64_t)seal->expires, TIME_SIZE);
    bytes_put_number(&contents, seal->trail << 1 | seal->is_call, sizeof seal->trail);
    put_link(&contents, &seal->from);
    put_link(&contents, &seal->to);
    sealer_put(router->sealer, out, context_of(&context, request, request->from.tag), &contents);
}

static bool opens_for(struct router *router, const struct sip_msg *request, struct str callers_tag,
                      struct str token, struct buf *contents)
{
    BUF_LOCAL(context, SIP_MAX_MESSAGE);
    return sealer_open(router->sealer, context_of(&context, request, callers_tag), token, contents);
}

bool seal_open(struct router *router, const struct sip_msg *request, struct str token,
               struct seal *seal)
{
    BUF_LOCAL(contents, SEAL_CONTENTS_SIZE);
    bool is_from_caller = opens_for(router, request, request->from.tag, token, &contents);
    if (!is_from_caller && !opens_for(router, request, request->to.tag, token, &contents))
        return false;

    struct str rest = buf_str(&contents);
    seal->expires = (int64_t)bytes_take_number(&rest, TIME_SIZE);
    uint64_t trail = bytes_take_number(&rest, sizeof trail);
    seal->trail = trail >> 1;
    seal->is_call = trail & 1;
    seal->is_from_caller = is_from_caller;
    return take_link(&rest, router_site(router), is_from_caller ? &seal->from : &seal->to) &&
           take_link(&rest, router_site(router), is_from_caller ? &seal->to : &seal->from);
}
