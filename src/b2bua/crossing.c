#include "b2bua/crossing.h"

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

/* A phone may follow a redirect unasked, so in a call with a floor only sips ones cross. */
static void put_redirect_contacts(struct buf *out, const struct crossing *crossing, struct str line)
{
    if (crossing->msg->status / 100 != 3)
        return;
    for (struct sip_address contact; line.ptr;) {
        struct str item = sip_scan_list_item(&line);
        if (sip_address_parse(item, &contact) && !reveals(crossing, item) &&
            (crossing->from->guard.floor == SECURITY_CLEAR || sip_uri_is_sips(&contact.uri)))
            sip_put_header(out, SIP_H_CONTACT, item);
    }
}

static void put_header(struct buf *out, const struct crossing *crossing,
                       const struct sip_header *header)
{
    /* On a 503 it would tell the other side to stay away from us, who are not the ones unwell. */
    if (header->id == SIP_H_RETRY_AFTER && crossing->msg->status == 503)
        return;

    enum treatment treatment = treatments[header->id];
    if (treatment == WITH_BODY ||
        (treatment == UNLESS_REVEALING && !reveals(crossing, header->value)))
        sip_put_header(out, header->id, header->value);
    else if (treatment == AS_OUR_WARNING)
        put_warnings(out, crossing, header->value);
    else if (treatment == IN_REDIRECT)
        put_redirect_contacts(out, crossing, header->value);
}

struct sip_content crossing_content(const struct crossing *crossing, struct buf *scratch)
{
    size_t mark = scratch->len;
    struct str block = crossing->msg->headers;
    for (struct sip_header header; sip_header_next(&block, &header);)
        put_header(scratch, crossing, &header);
    return (struct sip_content){buf_since(scratch, mark), crossing->msg->body, scratch->overflowed};
}

struct str crossing_farewell(const struct crossing *crossing, struct buf *scratch)
{
    size_t mark = scratch->len;
    struct sip_header header = {.id = SIP_H_REASON};
    struct sip_cursor cursor = sip_cursor(crossing->msg, SIP_H_REASON);
    while (sip_next_line(&cursor, &header.value))
        put_header(scratch, crossing, &header);
    return scratch->overflowed ? STR_NONE : buf_since(scratch, mark);
}

struct outgoing crossing_request(const struct crossing *crossing, struct buf *scratch)
{
    const struct sip_msg *request = crossing->msg;
    return (struct outgoing){request->method_name, crossing_content(crossing, scratch),
                             request->max_forwards};
}

struct sip_reply crossing_reply(const struct crossing *crossing, struct buf *scratch)
{
    /* A challenge is to us, and the other side could not answer it. */
    const struct sip_msg *response = crossing->msg;
    if (response->status == 401 || response->status == 407)
        return SIP_REPLY(403);
    return (struct sip_reply){response->status,
                              reveals(crossing, response->reason) ? STR_NONE : response->reason,
                              crossing_content(crossing, scratch)};
}

static void put_sip_uri(struct buf *out, const struct crossing *crossing, const struct sip_uri *uri,
                        struct str stand_in)
{
    buf_put_text(out, spelling_scheme(crossing->to->spelling.sips));
    if (uri->user.ptr)
        BUF_PUT(out, reveals(crossing, uri->user) ? STR("anonymous") : uri->user, "@");
    buf_put_str(out, !uri->host.ptr || reveals(crossing, uri->host) ? stand_in : uri->host);
    if (sip_uri_is_phone_number(uri))
        buf_put_text(out, ";user=phone");
}

static struct str put_address(struct buf *out, const struct crossing *crossing,
                              const struct sip_address *address, struct str stand_in)
{
    size_t mark = out->len;
    if (address->display.len > 0 && !reveals(crossing, address->display))
        BUF_PUT(out, address->display, " ");
    buf_put_char(out, '<');
    if (!sip_uri_is_sip(&address->uri) && !reveals(crossing, address->uri.text))
        buf_put_str(out, address->uri.text);
    else
        put_sip_uri(out, crossing, &address->uri, stand_in);
    buf_put_char(out, '>');
    return buf_since(out, mark);
}

struct opening crossing_opening(const struct crossing *crossing, const struct target *target,
                                struct buf *scratch)
{
    const struct sip_msg *request = crossing->msg;
    struct opening opening = {.uri = target->uri, .route = target->route};
    opening.from =
        put_address(scratch, crossing, &request->from, str_from(target->link.flow.listener->host));
    opening.to = put_address(scratch, crossing, &request->to, target->domain);
    return opening;
}
