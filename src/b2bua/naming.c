#include "b2bua/naming.h"

#include "base/bytes.h"

static struct str put_hex(struct buf *out, uint64_t number)
{
    size_t mark = out->len;
    buf_put_hex64(out, number);
    return buf_since(out, mark);
}

/* The same after a restart, and on every node. */
static struct str put_alias(struct buf *out, const struct b2bua *b2bua, struct str call_id)
{
    size_t mark = out->len;
    uint64_t fingerprint = bytes_fingerprint(call_id);
    sealer_put_alias(b2bua->router->sealer, out, HASH_BYTES(fingerprint));
    return buf_since(out, mark);
}

static bool has_call_id(const struct b2bua *b2bua, const struct leg *leg, struct str call_id)
{
    BUF_LOCAL(alias, 64);
    return str_equal(leg->dialog.call_id, call_id) ||
           str_equal(put_alias(&alias, b2bua, leg->dialog.call_id), call_id);
}

static struct leg *find_leg(const struct b2bua *b2bua, struct str call_id, struct str our_tag,
                            struct str their_tag)
{
    uint64_t tag;
    if (!str_hex_to_number(our_tag, &tag))
        return NULL;
    for (struct table_node *node = agent_find_leg(b2bua->agent, tag); node;
         node = table_find_next(node)) {
        struct leg *leg = CONTAINER_OF(node, struct leg, node);
        if (call_of(leg) && leg->state != LEG_ENDED && has_call_id(b2bua, leg, call_id) &&
            str_equal_nocase(leg->dialog.remote_tag, their_tag))
            return leg;
    }
    return NULL;
}

/* Whoever takes us for the one to act means the party behind us. */
bool naming_find(const struct b2bua *b2bua, const struct dialog_name *name, struct named *named)
{
    struct leg *near = find_leg(b2bua, name->call_id, name->own_tag, name->other_tag);
    named->leg = near ? call_other_leg(call_of(near), near)
                      : find_leg(b2bua, name->call_id, name->other_tag, name->own_tag);
    named->call = named->leg ? call_of(named->leg) : NULL;
    return named->call != NULL;
}

const struct listener *naming_home(const struct site *site, const struct dialog_name *name)
{
    const struct listener *home = link_home_of_tag(site, name->own_tag);
    return home ? home : link_home_of_tag(site, name->other_tag);
}

struct dialog_name naming_disguise(const struct b2bua *b2bua, struct dialog_name name,
                                   struct buf *scratch)
{
    name.call_id = put_alias(scratch, b2bua, name.call_id);
    return name;
}

bool naming_is_private(const struct leg *leg)
{
    return call_other_leg(call_of(leg), leg)->link.is_denied_identity;
}

struct dialog_name naming_for_party(const struct leg *leg, bool is_early_only, struct buf *scratch)
{
    const struct dialog *dialog = &leg->dialog;
    return (struct dialog_name){dialog->call_id, dialog->remote_tag,
                                put_hex(scratch, dialog->local_tag), is_early_only};
}

struct dialog_name naming_for_other(const struct b2bua *b2bua, const struct leg *leg,
                                    const struct link *other, bool is_early_only,
                                    struct buf *scratch)
{
    struct dialog_name name = naming_for_party(leg, is_early_only, scratch);
    bool is_elsewhere = strcmp(leg->link.flow.listener->zone, other->flow.listener->zone) != 0;
    if (naming_is_private(leg) ||
        (is_elsewhere && link_is_revealed_by(&leg->link, router_site(b2bua->router), name.call_id)))
        name.call_id = put_alias(scratch, b2bua, name.call_id);
    return name;
}

bool naming_pin(struct inbound *inbound, struct target *target, const struct leg *leg,
                enum sip_header_id id, bool is_early_only, struct buf *scratch)
{
    const struct link *link = &leg->link;
    *target =
        (struct target){.link = *link, .route = leg->dialog.route, .strongest = link_hop(link)};
    if (!sip_uri_parse(leg->dialog.target, &target->uri))
        return false;
    target->domain =
        link->party.kind == PARTY_USER ? aor_domain(&link->party.user) : target->uri.host;
    inbound->pinned = target;

    struct dialog_name name = naming_for_party(leg, is_early_only, scratch);
    size_t mark = scratch->len;
    BUF_PUT(scratch, sip_header_name(id), ": ");
    dialog_name_put(scratch, id, &name);
    buf_put_text(scratch, "\r\n");
    inbound->own_headers = buf_since(scratch, mark);
    return !scratch->overflowed;
}
