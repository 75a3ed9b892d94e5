#include "site/link_bytes.h"

#include "base/bytes.h"

/* Each of these takes two bits. */
enum trait {
    KIND,
    IS_BEHIND_PROXY,
    TRANSPORT,
    FLOOR,
    HAS_GRANT,
    GRANTED,
    NEEDS_SRTP,
    MAY_BE_CLEAR,
    MAY_SHOW_KEYS,
    SPELLS_SIPS,
    WRITES_TLS,
    HAS_OPTION_TAG,
    IS_DENIED_IDENTITY,
    HAS_DECLINED_SRTP,
    IS_ANCHORED,
    HAS_HOME,
    TRAIT_COUNT,
    TRAITS_SIZE = (TRAIT_COUNT + 3) / 4,
};

void link_put_bytes(struct buf *out, const struct link *link)
{
    const struct flow *flow = &link->flow;
    const struct guard *guard = &link->guard;
    const unsigned traits[TRAIT_COUNT] = {
        [KIND] = link->party.kind,
        [IS_BEHIND_PROXY] = link->party.is_behind_proxy,
        [TRANSPORT] = flow_transport(flow),
        [FLOOR] = guard->floor,
        [HAS_GRANT] = guard->has_grant,
        [GRANTED] = guard->granted,
        [NEEDS_SRTP] = guard->media.needs_srtp,
        [MAY_BE_CLEAR] = guard->media.may_be_clear,
        [MAY_SHOW_KEYS] = guard->media.may_show_keys,
        [SPELLS_SIPS] = link->spelling.sips,
        [WRITES_TLS] = link->spelling.they_write_tls,
        [HAS_OPTION_TAG] = link->spelling.has_option_tag,
        [IS_DENIED_IDENTITY] = link->is_denied_identity,
        [HAS_DECLINED_SRTP] = link->has_declined_srtp,
        [IS_ANCHORED] = link->is_anchored,
        [HAS_HOME] = link->home != 0,
    };
    uint64_t bits = 0;
    for (enum trait trait = 0; trait < TRAIT_COUNT; trait++)
        bits |= (uint64_t)traits[trait] << 2 * trait;

    bytes_put_number(out, bits, TRAITS_SIZE);
    bytes_put_number(out, guard->media.secure_streams, sizeof guard->media.secure_streams);
    if (link->home)
        BYTES_PUT(out, link->home);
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

bool link_take_bytes(struct str *rest, const struct site *site, struct link *link)
{
    uint64_t bits = bytes_take_number(rest, TRAITS_SIZE);
    enum transport transport = trait_in(bits, TRANSPORT);
    struct media_guard media = {trait_in(bits, NEEDS_SRTP), trait_in(bits, MAY_BE_CLEAR),
                                trait_in(bits, MAY_SHOW_KEYS),
                                (uint16_t)bytes_take_number(rest, sizeof media.secure_streams)};
    *link = (struct link){
        .party = {.kind = trait_in(bits, KIND), .is_behind_proxy = trait_in(bits, IS_BEHIND_PROXY)},
        .guard = {trait_in(bits, FLOOR), trait_in(bits, HAS_GRANT), trait_in(bits, GRANTED), media},
        .spelling = {trait_in(bits, SPELLS_SIPS), trait_in(bits, WRITES_TLS),
                     trait_in(bits, HAS_OPTION_TAG)},
        .is_denied_identity = trait_in(bits, IS_DENIED_IDENTITY),
        .has_declined_srtp = trait_in(bits, HAS_DECLINED_SRTP),
        .is_anchored = trait_in(bits, IS_ANCHORED)};
    if (trait_in(bits, HAS_HOME))
        BYTES_TAKE(rest, link->home);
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
    return link->flow.listener != NULL;
}
