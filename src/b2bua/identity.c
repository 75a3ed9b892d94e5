#include "b2bua/identity.h"

#include "route/edit.h"
#include "sip/scan.h"

#define ANONYMOUS_DOMAIN "anonymous.invalid"

static bool is_trusted(const struct crossing *crossing, const struct link *link)
{
    const struct peer *peer = link_peer(link, router_site(crossing->router));
    return link->party.kind == PARTY_PEER && peer && peer->is_trusted;
}

static bool has_edit(const struct verdict *edits, enum edit_kind kind)
{
    for (size_t i = 0; i < edits->edit_count; i++)
        if (edits->edits[i].kind == kind)
            return true;
    return false;
}

bool identity_is_withheld(const struct crossing *crossing, const struct verdict *edits)
{
    return has_edit(edits, EDIT_ANONYMIZE) ||
           (sip_asks_privacy(crossing->msg->first[SIP_H_PRIVACY], STR("user")) &&
            !is_trusted(crossing, crossing->to));
}

static struct address_parts visible_parts(const struct crossing *crossing,
                                          const struct sip_address *address, struct str stand_in)
{
    const struct sip_uri *uri = &address->uri;
    return (struct address_parts){
        .name = crossing_reveals(crossing, address->display) ? STR_NONE : address->display,
        .user = crossing_reveals(crossing, uri->user) ? STR("anonymous") : uri->user,
        .domain = !uri->host.ptr || crossing_reveals(crossing, uri->host) ? stand_in : uri->host,
        .params = sip_uri_is_phone_number(uri) ? STR("user=phone") : STR_NONE,
    };
}

/* `whole_uri` stands in place of the parts, if it is present. */
static struct str put_parts(struct buf *out, const struct crossing *crossing,
                            const struct address_parts *parts, struct str whole_uri)
{
    size_t mark = out->len;
    BUF_PUT(out, parts->name, parts->name.len > 0 ? " <" : "<", whole_uri);
    if (!whole_uri.ptr)
        BUF_PUT(out, spelling_scheme(crossing->to->spelling.sips), parts->user,
                parts->user.len > 0 ? "@" : "", parts->domain, parts->params.len > 0 ? ";" : "",
                parts->params);
    buf_put_char(out, '>');
    return buf_since(out, mark);
}

static struct str put_address(struct buf *out, const struct crossing *crossing,
                              const struct sip_address *address, struct str stand_in,
                              const struct verdict *edits, enum edit_kind kind)
{
    struct address_parts original = visible_parts(crossing, address, stand_in);
    struct address_parts parts = original;
    if (edits)
        edit_parts(edits, kind, &parts);
    bool keeps_uri = !sip_uri_is_sip(&address->uri) &&
                     !crossing_reveals(crossing, address->uri.text) &&
                     parts.user.ptr == original.user.ptr && parts.domain.ptr == original.domain.ptr;
    return put_parts(out, crossing, &parts, keeps_uri ? address->uri.text : STR_NONE);
}

/* Never a domain of ours for a stranger, who would pass for one of its users. */
static struct str sender_stand_in(const struct crossing *crossing)
{
    struct str own_host = str_from(crossing->to->flow.listener->host);
    bool would_vouch = crossing->from->party.kind == PARTY_STRANGER &&
                       site_domain(router_site(crossing->router), own_host).ptr;
    return would_vouch ? STR(ANONYMOUS_DOMAIN) : own_host;
}

struct str identity_put_from(struct buf *out, const struct crossing *crossing,
                             const struct verdict *edits)
{
    static const struct address_parts anonymous = {
        STR_INIT("\"Anonymous\""), STR_INIT("anonymous"), STR_INIT(ANONYMOUS_DOMAIN), {NULL, 0}};
    if (identity_is_withheld(crossing, edits))
        return put_parts(out, crossing, &anonymous, STR_NONE);
    return put_address(out, crossing, &crossing->msg->from, sender_stand_in(crossing), edits,
                       EDIT_SET_FROM);
}

struct str identity_put_to(struct buf *out, const struct crossing *crossing,
                           const struct verdict *edits, const struct target *target)
{
    return put_address(out, crossing, &crossing->msg->to, target->domain, edits, EDIT_SET_TO);
}

void identity_put_asserted(struct buf *out, const struct crossing *crossing, struct str line)
{
    for (struct sip_address address; line.ptr && is_trusted(crossing, crossing->from);) {
        if (!sip_address_parse(sip_scan_list_item(&line), &address))
            continue;
        buf_put_text(out, "P-Asserted-Identity: ");
        put_address(out, crossing, &address, sender_stand_in(crossing), NULL, EDIT_SET_FROM);
        buf_put_text(out, "\r\n");
    }
}

struct str identity_protect(const struct crossing *crossing, const struct verdict *edits,
                            struct str headers, struct buf *scratch)
{
    bool is_withheld = identity_is_withheld(crossing, edits);
    struct str privacy = sip_block_value(headers, STR("Privacy"));
    struct str asked = crossing->msg->first[SIP_H_PRIVACY];
    bool asks_for_id = sip_asks_privacy(privacy, STR("id"));
    if (!is_withheld && !asks_for_id && !sip_asks_privacy(asked, STR("id")) &&
        !sip_asks_privacy(asked, STR("header")))
        return headers;

    size_t mark = scratch->len;
    bool may_assert = is_trusted(crossing, crossing->to);
    for (struct sip_header header; sip_header_next(&headers, &header);) {
        bool is_personal =
            header.id == SIP_H_SUBJECT || (header.id == SIP_H_PRIVACY && !asks_for_id);
        if (header.id == SIP_H_P_ASSERTED_IDENTITY ? may_assert : !(is_withheld && is_personal))
            BUF_PUT(scratch, header.name, ": ", header.value, "\r\n");
    }
    if (is_withheld && !asks_for_id)
        buf_put_text(scratch, "Privacy: id\r\n");
    return buf_since(scratch, mark);
}
