#include "site/link.h"

struct party party_of_peer(const struct peer *peer)
{
    struct party party = {.kind = PARTY_STRANGER};
    if (peer && str_copy(str_from(peer->name), party.peer, sizeof party.peer))
        party.kind = PARTY_PEER;
    return party;
}

const char *party_kind_name(enum party_kind kind)
{
    static const char *const names[] = {
        [PARTY_STRANGER] = "stranger", [PARTY_USER] = "user", [PARTY_PEER] = "peer"};
    return names[kind];
}

const char *party_role_name(const struct party *party)
{
    if (party->peer[0])
        return "peer";
    return party->kind == PARTY_USER && !party->is_behind_proxy ? "phone" : "other";
}

const char *party_name(const struct party *party)
{
    return party->kind == PARTY_USER ? party->user.text : party->peer;
}

bool party_equal(const struct party *a, const struct party *b)
{
    return a->kind == b->kind && a->kind != PARTY_STRANGER &&
           strcmp(party_name(a), party_name(b)) == 0;
}

const struct zone *link_zone(const struct link *link, const struct site *site)
{
    return site_zone(site, str_from(link->flow.listener->zone));
}

const struct manners *link_manners(const struct link *link, const struct site *site)
{
    const struct peer *peer = link_peer(link, site);
    return peer ? &peer->manners : &link_zone(link, site)->manners;
}

const struct dialect *link_dialect(const struct link *link, const struct site *site)
{
    return &link_manners(link, site)->dialect;
}

enum stance link_srtp(const struct link *link, const struct site *site)
{
    return link_manners(link, site)->srtp;
}

struct timing link_timing(const struct link *link, const struct site *site)
{
    const struct peer *peer = link_peer(link, site);
    return peer ? peer->timing : link_zone(link, site)->timing;
}

struct caps link_caps(const struct link *link, const struct site *site)
{
    if (link->party.kind == PARTY_USER)
        return link_zone(link, site)->user_caps;
    const struct peer *peer = link_peer(link, site);
    return peer ? peer->caps : (struct caps){0};
}

static bool is_label_char(char c)
{
    return ascii_is_alpha(c) || ascii_is_digit(c) || c == '-';
}

static bool has_name(struct str text, struct str name)
{
    for (size_t at = 0; name.len > 0 && at + name.len <= text.len; at++) {
        size_t end = at + name.len;
        if ((at == 0 || !is_label_char(text.ptr[at - 1])) &&
            (end == text.len || !is_label_char(text.ptr[end])) &&
            str_equal_nocase(str_head(str_skip(text, at), name.len), name))
            return true;
    }
    return false;
}

static bool has_private_name(const struct site *site, struct str text, struct str name)
{
    return has_name(text, name) && !site_domain(site, name).ptr;
}

bool link_is_revealed_by(const struct link *link, const struct site *site, struct str text)
{
    if (site_domain(site, text).ptr)
        return false;
    const struct peer *peer = link_peer(link, site);
    return addr_appears_in(text) ||
           has_private_name(site, text, str_from(link->flow.listener->host)) ||
           (peer && has_private_name(site, text, peer->address.host));
}

void link_put_home_param(struct buf *out, uint32_t home)
{
    if (home)
        BUF_PUT(out, ";" LINK_HOME_PARAM "=", home);
}

uint64_t link_new_tag(uint32_t home, struct random *random)
{
    uint64_t tag = random_next(random);
    return home ? (uint64_t)link_short_mark(home) << (64 - LINK_HOME_BITS) | tag >> LINK_HOME_BITS
                : tag;
}

const struct listener *link_home_of_tag(const struct site *site, struct str tag)
{
    uint64_t number;
    if (tag.len != 2 * sizeof number || !str_hex_to_number(tag, &number))
        return NULL;
    for (const struct listener *each = site->listeners;
         each < site->listeners + site->listener_count; each++)
        if (each->mark && link_short_mark(each->mark) == number >> (64 - LINK_HOME_BITS))
            return each;
    return NULL;
}

void link_put_own_uri(struct buf *out, const struct link *link, struct str user)
{
    const struct listener *listener = link->flow.listener;
    spelling_put_own_uri(out, link->spelling, listener->transport, user, str_from(listener->host),
                         listener->addr.port);
    link_put_home_param(out, link->home);
}

void link_put_contact_header(struct buf *out, const struct link *link)
{
    buf_put_text(out, "Contact: <");
    link_put_own_uri(out, link, STR_NONE);
    buf_put_text(out, ">\r\n");
    spelling_put_option_tag(out, link->spelling);
}
