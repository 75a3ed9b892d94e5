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

/* RFC 3323 section 4.2; RFC 3325 adds id, and RFC 7044 history. */
enum privacy {
    PRIVACY_NONE = 0,
    PRIVACY_ID = 1 << 0,
    PRIVACY_USER = 1 << 1,
    PRIVACY_HEADER = 1 << 2,
    PRIVACY_HISTORY = 1 << 3,
    PRIVACY_CRITICAL = 1 << 4,
    PRIVACY_UNAVAILABLE = 1 << 5,
    PRIVACY_OF_SENDER = PRIVACY_ID | PRIVACY_USER | PRIVACY_HEADER,
};

static enum privacy privacy_named(struct str name)
{
    static const struct {
        struct str name;
        enum privacy kind;
    } known[] = {
        {STR_INIT("none"), PRIVACY_NONE},       {STR_INIT("id"), PRIVACY_ID},
        {STR_INIT("user"), PRIVACY_USER},       {STR_INIT("header"), PRIVACY_HEADER},
        {STR_INIT("history"), PRIVACY_HISTORY}, {STR_INIT("critical"), PRIVACY_CRITICAL},
    };
    for (size_t i = 0; i < COUNT_OF(known); i++)
        if (str_equal_nocase(name, known[i].name))
            return known[i].kind;
    return name.len > 0 ? PRIVACY_UNAVAILABLE : PRIVACY_NONE;
}

/* All that these lines ask for. Any separator will do, since a missed wish would expose someone. */
static unsigned privacy_in(struct str headers)
{
    unsigned kinds = PRIVACY_NONE;
    for (struct sip_header header; sip_header_next(&headers, &header);)
        for (struct str rest = header.value; header.id == SIP_H_PRIVACY && rest.len > 0;
             rest = str_skip(rest, 1))
            kinds |= privacy_named(sip_scan_token(&rest));
    return kinds;
}

static unsigned privacy_asked_by(const struct sip_msg *msg)
{
    return msg->first[SIP_H_PRIVACY].ptr ? privacy_in(msg->headers) : PRIVACY_NONE;
}

bool identity_can_be_protected(const struct sip_msg *request)
{
    unsigned asked = privacy_asked_by(request);
    return !(asked & PRIVACY_CRITICAL) || !(asked & PRIVACY_UNAVAILABLE);
}

bool identity_is_private(const struct sip_msg *msg)
{
    return privacy_asked_by(msg) & PRIVACY_OF_SENDER;
}

bool identity_is_withheld(const struct crossing *crossing, const struct verdict *edits)
{
    return has_edit(edits, EDIT_ANONYMIZE) || identity_is_private(crossing->msg);
}

/* A rule says so, or the sender asks it and the next hop is not trusted to see to it. */
static bool is_made_anonymous(const struct crossing *crossing, const struct verdict *edits)
{
    return has_edit(edits, EDIT_ANONYMIZE) || ((privacy_asked_by(crossing->msg) & PRIVACY_USER) &&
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
    if (is_made_anonymous(crossing, edits))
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

void identity_put_referrer(struct buf *out, const struct crossing *crossing, struct str value)
{
    struct sip_address address;
    if (!sip_address_parse(value, &address))
        return;
    buf_put_text(out, "Referred-By: ");
    put_address(out, crossing, &address, sender_stand_in(crossing), NULL, EDIT_SET_FROM);
    buf_put_text(out, "\r\n");
}

/* What only a trusted peer may see, and under which kinds of privacy. */
static unsigned privacy_that_covers(const struct sip_header *header)
{
    if (header->id == SIP_H_P_ASSERTED_IDENTITY || header->id == SIP_H_P_PREFERRED_IDENTITY ||
        str_equal_nocase(header->name, STR("Remote-Party-ID")))
        return PRIVACY_OF_SENDER;
    if (str_equal_nocase(header->name, STR("History-Info")) ||
        str_equal_nocase(header->name, STR("Diversion")))
        return PRIVACY_HISTORY | PRIVACY_HEADER;
    return header->id == SIP_H_IDENTITY ? PRIVACY_USER : PRIVACY_NONE;
}

/* RFC 3323 section 5.3 */
static bool is_personal(const struct sip_header *header)
{
    static const struct str names[] = {
        STR_INIT("Subject"),     STR_INIT("Call-Info"),   STR_INIT("Organization"),
        STR_INIT("User-Agent"),  STR_INIT("Server"),      STR_INIT("Reply-To"),
        STR_INIT("In-Reply-To"), STR_INIT("Referred-By"),
    };
    for (size_t i = 0; i < COUNT_OF(names); i++)
        if (sip_header_names_equal(header->name, names[i]))
            return true;
    return false;
}

struct str identity_protect(const struct crossing *crossing, const struct verdict *edits,
                            struct str headers, struct buf *scratch)
{
    bool is_anonymous = is_made_anonymous(crossing, edits);
    unsigned privacy = privacy_asked_by(crossing->msg) | (is_anonymous ? PRIVACY_USER : 0) |
                       (crossing->to->is_denied_identity ? PRIVACY_ID : 0) |
                       (edits->edit_count > 0 ? privacy_in(headers) : 0);
    if (privacy == PRIVACY_NONE)
        return headers;

    size_t mark = scratch->len;
    unsigned enforced = is_trusted(crossing, crossing->to) ? PRIVACY_NONE : privacy;
    for (struct sip_header header; sip_header_next(&headers, &header);)
        if (!(enforced & privacy_that_covers(&header)) &&
            !(is_anonymous && (header.id == SIP_H_PRIVACY || is_personal(&header))))
            BUF_PUT(scratch, header.name, ": ", header.value, "\r\n");

    /* What we have done is no longer asked for (RFC 3323 section 5). */
    if (is_anonymous)
        BUF_PUT(scratch, "Privacy: id", privacy & PRIVACY_HEADER ? ";header" : "",
                privacy & PRIVACY_HISTORY ? ";history" : "", "\r\n");
    return buf_since(scratch, mark);
}
