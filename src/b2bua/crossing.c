#include "b2bua/crossing.h"

#include "route/decide.h"
#include "route/edit.h"
#include "sip/scan.h"
#include "sip/status.h"

enum treatment {
    STAYS_BEHIND,
    WITH_BODY, /* the body cannot be read without it */
    UNLESS_REVEALING,
    AS_OUR_WARNING,
    IN_REDIRECT,
};

static const enum treatment treatments[SIP_HEADER_ID_COUNT] = {
    [SIP_H_CONTENT_TYPE] = WITH_BODY,     [SIP_H_CONTENT_DISPOSITION] = WITH_BODY,
    [SIP_H_CONTENT_ENCODING] = WITH_BODY, [SIP_H_CONTENT_LANGUAGE] = WITH_BODY,
    [SIP_H_MIME_VERSION] = WITH_BODY,     [SIP_H_ACCEPT] = UNLESS_REVEALING,
    [SIP_H_PRIORITY] = UNLESS_REVEALING,  [SIP_H_REASON] = UNLESS_REVEALING,
    [SIP_H_SUBJECT] = UNLESS_REVEALING,   [SIP_H_RETRY_AFTER] = UNLESS_REVEALING,
    [SIP_H_WARNING] = AS_OUR_WARNING,     [SIP_H_CONTACT] = IN_REDIRECT,
};

static bool reveals(const struct crossing *crossing, struct str text)
{
    return link_is_revealed_by(crossing->from, router_site(crossing->router), text);
}

/* The second word of a warning is the host that made it. */
static void put_warnings(struct buf *out, const struct crossing *crossing, struct str line)
{
    while (line.ptr) {
        struct str text = sip_scan_list_item(&line);
        struct str code = str_cut(&text, ' ');
        str_cut(&text, ' ');
        if (code.len == 3 && text.ptr)
            BUF_PUT(out, "Warning: ", code, " limen ", reveals(crossing, text) ? STR("\"\"") : text,
                    "\r\n");
    }
}

/* A phone may follow a redirect unasked, so in a call with a floor only sips ones cross; and with
 * no transport parameter, since linphone reads sips with transport=tcp as clear text. */
static void put_redirect_contacts(struct buf *out, const struct crossing *crossing, struct str line)
{
    if (crossing->msg->status / 100 != 3)
        return;
    for (struct sip_address contact; line.ptr;) {
        struct str item = sip_scan_list_item(&line);
        if (!sip_address_parse(item, &contact) || reveals(crossing, item))
            continue;
        if (sip_uri_is_sips(&contact.uri)) {
            buf_put_text(out, "Contact: <");
            spelling_put_request_uri(out, &contact.uri, true);
            BUF_PUT(out, ">", contact.params, "\r\n");
        } else if (crossing->from->guard.floor == SECURITY_CLEAR) {
            sip_put_header(out, SIP_H_CONTACT, item);
        }
    }
}

static void put_header(struct buf *out, const struct crossing *crossing,
                       const struct sip_header *header)
{
    /* On a 503 it would tell the other side to stay away from us, who are not the ones unwell. */
    if (header->id == SIP_H_RETRY_AFTER && crossing->msg->status == 503)
        return;

    enum treatment treatment = treatments[header->id];
    if (header->id == SIP_H_ALLOW && crossing->msg->status == 405)
        treatment = UNLESS_REVEALING;
    if (treatment == WITH_BODY ||
        (treatment == UNLESS_REVEALING && !reveals(crossing, header->value)))
        sip_put_header(out, header->id, header->value);
    else if (treatment == AS_OUR_WARNING)
        put_warnings(out, crossing, header->value);
    else if (treatment == IN_REDIRECT)
        put_redirect_contacts(out, crossing, header->value);
}

static const struct verdict *edits_for(const struct crossing *crossing,
                                       const struct sip_uri *target)
{
    return decide_edits(crossing->router, crossing->msg, crossing->from, crossing->to, target);
}

static struct sip_content content_with(const struct crossing *crossing, const struct verdict *edits,
                                       struct buf *scratch)
{
    size_t mark = scratch->len;
    struct str block = crossing->msg->headers;
    for (struct sip_header header; sip_header_next(&block, &header);)
        put_header(scratch, crossing, &header);
    struct str headers = edit_headers(edits, buf_since(scratch, mark), scratch);
    return (struct sip_content){headers, crossing->msg->body,
                                scratch->overflowed || verdict_refuses(edits)};
}

struct sip_content crossing_content(const struct crossing *crossing, struct buf *scratch)
{
    return content_with(crossing, edits_for(crossing, NULL), scratch);
}

struct str crossing_farewell(const struct crossing *crossing, struct buf *scratch)
{
    size_t mark = scratch->len;
    struct sip_header header = {.id = SIP_H_REASON};
    struct sip_cursor cursor = sip_cursor(crossing->msg, SIP_H_REASON);
    while (sip_next_line(&cursor, &header.value))
        put_header(scratch, crossing, &header);

    const struct verdict *edits = edits_for(crossing, NULL);
    struct str headers = edit_headers(edits, buf_since(scratch, mark), scratch);
    return scratch->overflowed || verdict_refuses(edits) ? STR_NONE : headers;
}

struct outgoing crossing_request(const struct crossing *crossing, struct buf *scratch)
{
    const struct sip_msg *request = crossing->msg;
    return (struct outgoing){request->method_name, crossing_content(crossing, scratch),
                             request->max_forwards};
}

static bool has_header(struct str block, enum sip_header_id id)
{
    struct sip_header header = {0};
    while (header.id != id && sip_header_next(&block, &header))
        continue;
    return header.id == id;
}

struct sip_reply crossing_reply(const struct crossing *crossing, struct buf *scratch)
{
    /* A challenge is to us, and the other side could not answer it. */
    const struct sip_msg *response = crossing->msg;
    if (response->status == 401 || response->status == 407)
        return SIP_REPLY(403);

    struct sip_reply reply = {response->status,
                              reveals(crossing, response->reason) ? STR_NONE : response->reason,
                              crossing_content(crossing, scratch)};
    bool leads_nowhere =
        reply.status / 100 == 3 && !has_header(reply.content.headers, SIP_H_CONTACT);
    return leads_nowhere ? SIP_REPLY(480) : reply;
}

static struct address_parts visible_parts(const struct crossing *crossing,
                                          const struct sip_address *address, struct str stand_in)
{
    const struct sip_uri *uri = &address->uri;
    return (struct address_parts){
        .name = reveals(crossing, address->display) ? STR_NONE : address->display,
        .user = reveals(crossing, uri->user) ? STR("anonymous") : uri->user,
        .domain = !uri->host.ptr || reveals(crossing, uri->host) ? stand_in : uri->host,
        .params = sip_uri_is_phone_number(uri) ? STR("user=phone") : STR_NONE,
    };
}

static struct str put_address(struct buf *out, const struct crossing *crossing,
                              const struct sip_address *address, struct str stand_in,
                              const struct verdict *edits, enum edit_kind kind)
{
    struct address_parts original = visible_parts(crossing, address, stand_in);
    struct address_parts parts = original;
    edit_parts(edits, kind, &parts);
    bool keeps_uri = !sip_uri_is_sip(&address->uri) && !reveals(crossing, address->uri.text) &&
                     parts.user.ptr == original.user.ptr && parts.domain.ptr == original.domain.ptr;

    size_t mark = out->len;
    BUF_PUT(out, parts.name, parts.name.len > 0 ? " <" : "<");
    if (keeps_uri)
        buf_put_str(out, address->uri.text);
    else
        BUF_PUT(out, spelling_scheme(crossing->to->spelling.sips), parts.user,
                parts.user.len > 0 ? "@" : "", parts.domain, parts.params.len > 0 ? ";" : "",
                parts.params);
    buf_put_char(out, '>');
    return buf_since(out, mark);
}

static struct str put_request_uri(struct buf *out, struct sip_uri uri, const struct verdict *edits)
{
    size_t mark = out->len;
    struct address_parts parts = {.user = uri.user};
    edit_parts(edits, EDIT_SET_USER, &parts);
    uri.user = parts.user;
    spelling_put_request_uri(out, &uri, sip_uri_is_sips(&uri));
    return buf_since(out, mark);
}

/* What stands in From for a host that must not cross. Never a domain of ours for a stranger, who
 * would pass for one of its users. */
static struct str sender_stand_in(const struct crossing *crossing)
{
    struct str own_host = str_from(crossing->to->flow.listener->host);
    bool would_vouch = crossing->from->party.kind == PARTY_STRANGER &&
                       site_domain(router_site(crossing->router), own_host).ptr;
    return would_vouch ? STR("anonymous.invalid") : own_host;
}

struct outgoing crossing_first_request(const struct crossing *crossing, const struct target *target,
                                       struct opening *opening, struct buf *scratch)
{
    const struct sip_msg *request = crossing->msg;
    const struct verdict *edits = edits_for(crossing, &target->uri);
    opening->route = target->route;
    opening->uri = put_request_uri(scratch, target->uri, edits);
    opening->from = put_address(scratch, crossing, &request->from, sender_stand_in(crossing), edits,
                                EDIT_SET_FROM);
    opening->to = put_address(scratch, crossing, &request->to, target->domain, edits, EDIT_SET_TO);
    return (struct outgoing){request->method_name, content_with(crossing, edits, scratch),
                             request->max_forwards};
}
