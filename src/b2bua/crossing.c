#include "b2bua/crossing.h"

#include <stdlib.h>

#include "b2bua/identity.h"
#include "route/decide.h"
#include "route/edit.h"
#include "route/exposure.h"
#include "sip/body.h"
#include "sip/param.h"
#include "sip/scan.h"
#include "sip/status.h"

enum treatment {
    UNLESS_PASSED,
    NEVER, /* each leg has its own */
    UNLESS_REVEALING,
    ALWAYS, /* the far end must get back the very text that it gave */
    AS_OUR_WARNING,
    AS_REASON,
    AS_EVENT,
    AS_REFERRER,
    AS_ASSERTED,
    IN_REDIRECT,
};

/* clang-format off */
static const enum treatment treatments[SIP_HEADER_ID_COUNT] = {
    [SIP_H_VIA] = NEVER, [SIP_H_FROM] = NEVER, [SIP_H_TO] = NEVER, [SIP_H_CALL_ID] = NEVER,
    [SIP_H_CSEQ] = NEVER, [SIP_H_CONTENT_LENGTH] = NEVER, [SIP_H_MAX_FORWARDS] = NEVER,
    [SIP_H_MAX_BREADTH] = NEVER, [SIP_H_ROUTE] = NEVER, [SIP_H_RECORD_ROUTE] = NEVER,
    [SIP_H_PATH] = NEVER, [SIP_H_ALLOW] = NEVER, [SIP_H_SUPPORTED] = NEVER, [SIP_H_REQUIRE] = NEVER,
    [SIP_H_PROXY_REQUIRE] = NEVER, [SIP_H_RSEQ] = NEVER, [SIP_H_RACK] = NEVER,
    [SIP_H_SESSION_EXPIRES] = NEVER, [SIP_H_MIN_SE] = NEVER, [SIP_H_AUTHORIZATION] = NEVER,
    [SIP_H_PROXY_AUTHORIZATION] = NEVER, [SIP_H_P_PREFERRED_IDENTITY] = NEVER,
    [SIP_H_WWW_AUTHENTICATE] = NEVER, [SIP_H_PROXY_AUTHENTICATE] = NEVER,
    [SIP_H_SERVICE_ROUTE] = NEVER, [SIP_H_REFER_TO] = NEVER, [SIP_H_REPLACES] = NEVER,
    [SIP_H_JOIN] = NEVER, [SIP_H_TARGET_DIALOG] = NEVER,

    [SIP_H_ACCEPT] = UNLESS_REVEALING, [SIP_H_ALLOW_EVENTS] = UNLESS_REVEALING,
    [SIP_H_EXPIRES] = UNLESS_REVEALING,
    [SIP_H_INFO_PACKAGE] = UNLESS_REVEALING, [SIP_H_MIN_EXPIRES] = UNLESS_REVEALING,
    [SIP_H_PRIORITY] = UNLESS_REVEALING, [SIP_H_PRIVACY] = UNLESS_REVEALING,
    [SIP_H_RECV_INFO] = UNLESS_REVEALING, [SIP_H_RETRY_AFTER] = UNLESS_REVEALING,
    [SIP_H_SUBJECT] = UNLESS_REVEALING, [SIP_H_SUBSCRIPTION_STATE] = UNLESS_REVEALING,

    [SIP_H_SIP_ETAG] = ALWAYS, [SIP_H_SIP_IF_MATCH] = ALWAYS,
    [SIP_H_WARNING] = AS_OUR_WARNING,
    [SIP_H_REASON] = AS_REASON,
    [SIP_H_EVENT] = AS_EVENT,
    [SIP_H_REFERRED_BY] = AS_REFERRER,
    [SIP_H_P_ASSERTED_IDENTITY] = AS_ASSERTED,
    [SIP_H_CONTACT] = IN_REDIRECT,
};
/* clang-format on */

/* The second word of a warning is the host that made it. */
static void put_warnings(struct buf *out, const struct crossing *crossing, struct str line)
{
    while (line.ptr) {
        struct str text = sip_scan_list_item(&line);
        struct str code = str_cut(&text, ' ');
        str_cut(&text, ' ');
        if (code.len == 3 && text.ptr)
            BUF_PUT(out, "Warning: ", code, " limen ",
                    crossing_reveals(crossing, text) ? STR("\"\"") : text, "\r\n");
    }
}

/* The cause matters more than the text that names a host (RFC 3326). */
static void put_bare_reasons(struct buf *out, const struct crossing *crossing, struct str line)
{
    while (line.ptr) {
        struct str params = sip_scan_list_item(&line);
        struct str protocol = sip_scan_token(&params);
        struct str cause = sip_param_find(params, STR("cause"));
        if (protocol.len > 0 && cause.len > 0 && !crossing_reveals(crossing, protocol))
            BUF_PUT(out, "Reason: ", protocol, ";cause=", sip_leading_number(cause, 0), "\r\n");
    }
}

/* The package and its id say which subscription this is (RFC 6665 section 8.2.1). */
static void put_bare_event(struct buf *out, const struct crossing *crossing, struct str value)
{
    BUF_PUT(out, "Event: ", sip_scan_token(&value));
    for (struct sip_param param; sip_param_next(&value, &param);)
        if (str_equal_nocase(param.name, STR("id")) || !crossing_reveals(crossing, param.value))
            sip_param_put(out, &param);
    buf_put_text(out, "\r\n");
}

/* A phone may follow a redirect unasked, so in a call with a floor only sips ones cross; and with
 * no transport parameter, since linphone reads sips with transport=tcp as clear text. */
static void put_redirect_contacts(struct buf *out, const struct crossing *crossing, struct str line)
{
    if (crossing->msg->status / 100 != 3)
        return;
    for (struct sip_address contact; line.ptr;) {
        struct str item = sip_scan_list_item(&line);
        if (!sip_address_parse(item, &contact) || crossing_reveals(crossing, item))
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

/* For those that the parser has no name for. */
static enum treatment treatment_by_name(struct str name)
{
    if (str_equal_nocase(name, STR("Accept-Encoding")) ||
        str_equal_nocase(name, STR("Accept-Language")) || str_equal_nocase(name, STR("Refer-Sub")))
        return UNLESS_REVEALING;
    return str_equal_nocase(name, STR("Authentication-Info")) ? NEVER : UNLESS_PASSED;
}

static enum treatment treatment_of(const struct sip_msg *msg, const struct sip_header *header)
{
    enum sip_header_id id = header->id;
    if (id == SIP_H_OTHER)
        return treatment_by_name(header->name);

    /* On a 503 it would tell the other side to stay away from us, who are not the ones unwell. */
    if (id == SIP_H_RETRY_AFTER && msg->status == 503)
        return NEVER;
    if (id == SIP_H_ALLOW && msg->status == 405)
        return UNLESS_REVEALING;
    return sip_header_describes_body(id) ? ALWAYS : treatments[id];
}

static bool crosses_unchanged(const struct crossing *crossing, const struct sip_header *header,
                              enum treatment treatment, const struct verdict *edits)
{
    if (treatment == UNLESS_REVEALING || treatment == AS_REASON || treatment == AS_EVENT ||
        treatment == AS_REFERRER)
        return !crossing_reveals(crossing, header->value) || edit_passes(edits, header);
    return treatment == ALWAYS || (treatment == UNLESS_PASSED && edit_passes(edits, header));
}

static void put_header(struct buf *out, const struct crossing *crossing,
                       const struct sip_header *header, const struct verdict *edits)
{
    enum treatment treatment = treatment_of(crossing->msg, header);
    if (crosses_unchanged(crossing, header, treatment, edits))
        BUF_PUT(out, header->id == SIP_H_OTHER ? header->name : sip_header_name(header->id), ": ",
                header->value, "\r\n");
    else if (treatment == AS_OUR_WARNING)
        put_warnings(out, crossing, header->value);
    else if (treatment == AS_REASON)
        put_bare_reasons(out, crossing, header->value);
    else if (treatment == AS_EVENT)
        put_bare_event(out, crossing, header->value);
    else if (treatment == AS_REFERRER)
        identity_put_referrer(out, crossing, header->value);
    else if (treatment == AS_ASSERTED)
        identity_put_asserted(out, crossing, header->value);
    else if (treatment == IN_REDIRECT)
        put_redirect_contacts(out, crossing, header->value);
}

static const struct verdict *edits_for(const struct crossing *crossing,
                                       const struct sip_uri *target)
{
    return decide_edits(crossing->router, crossing->msg, crossing->from, crossing->to, target);
}

/* They hold until a rule gives others, since offers of our own making ask no rule. False without
 * memory. */
static bool note_codecs(struct session *session, const struct verdict *edits, struct buf *scratch)
{
    size_t mark = scratch->len;
    edit_put_codecs(scratch, edits);
    if (!session || scratch->len == mark)
        return true;
    char *codecs = str_dup(buf_since(scratch, mark));
    if (!codecs)
        return false;
    free(session->codecs);
    session->codecs = codecs;
    return true;
}

static bool exposes_key(const struct crossing *crossing, const struct sip_content *content)
{
    stream_set secure;
    struct link links[2] = {*crossing->from, *crossing->to};
    struct exposure exposure = {crossing->router, NULL, {&links[0], &links[1]}, 0};
    return exposure_of_body(&exposure, content, false, &secure).status != 0;
}

/* An SDP that is no offer or answer, as in a 488 or the 200 to OPTIONS, has addresses and keys too.
 */
static bool has_telltale_sdp(const struct crossing *crossing, const struct sip_content *content)
{
    const struct site *site = router_site(crossing->router);
    struct sip_body body = sip_body_of(content);
    if (body.sdp.ptr && !body.is_sealed &&
        (!crossing->msg->is_request || str_starts_with(body.sdp, STR("v="))) &&
        (crossing->from->is_anchored || crossing->to->is_anchored ||
         link_zone(crossing->from, site)->anchors_media ||
         link_zone(crossing->to, site)->anchors_media))
        return true;
    return exposes_key(crossing, content);
}

/* Another body may quote an SDP. The report on a transfer needs no more than its first line. */
static struct sip_content without_telltales(const struct crossing *crossing,
                                            struct sip_content content, struct buf *scratch)
{
    if (content.body.len == 0 || sip_may_negotiate(crossing->msg) ||
        !has_telltale_sdp(crossing, &content))
        return content;
    content = sip_with_sdp(&content, STR_NONE, scratch);
    if (!exposes_key(crossing, &content))
        return content;

    struct str rest = content.body;
    if (str_starts_with(sip_line_next(&rest), STR("SIP/2.0 ")))
        content.body.len -= rest.len;
    else
        content = (struct sip_content){sip_headers_without_body(content.headers, scratch), STR_NONE,
                                       content.is_incomplete};
    content.is_incomplete |= scratch->overflowed;
    return content;
}

static struct sip_content content_with(const struct crossing *crossing, const struct verdict *edits,
                                       struct buf *scratch)
{
    size_t mark = scratch->len;
    struct str block = crossing->msg->extras;
    for (struct sip_header header; sip_header_next(&block, &header);)
        put_header(scratch, crossing, &header, edits);
    struct str edited = edit_headers(edits, buf_since(scratch, mark), scratch);
    struct str headers = identity_protect(crossing, edits, edited, scratch);
    bool is_whole = note_codecs(crossing->session, edits, scratch) && !scratch->overflowed;
    struct sip_content content = {headers, crossing->msg->body,
                                  !is_whole || verdict_refuses(edits)};
    return without_telltales(crossing, content, scratch);
}

struct sip_content crossing_content(const struct crossing *crossing, struct buf *scratch)
{
    return content_with(crossing, edits_for(crossing, NULL), scratch);
}

struct sip_content crossing_farewell(const struct crossing *crossing, struct buf *scratch)
{
    struct sip_content content = crossing_content(crossing, scratch);
    if (crossing->msg->method == SIP_CANCEL)
        content.headers = sip_headers_without_body(content.headers, scratch);
    return content.is_incomplete || scratch->overflowed ? SIP_NO_CONTENT : content;
}

struct outgoing crossing_request(const struct crossing *crossing, struct buf *scratch)
{
    const struct sip_msg *request = crossing->msg;
    return (struct outgoing){request->method_name, crossing_content(crossing, scratch),
                             request->max_forwards};
}

struct sip_reply crossing_reply(const struct crossing *crossing, struct buf *scratch)
{
    /* These are about our own leg, and the other side could do nothing about them. */
    const struct sip_msg *response = crossing->msg;
    if (response->status == 401 || response->status == 407)
        return SIP_REPLY(403);
    if (response->status == 420 || response->status == 421 || response->status == 422)
        return SIP_REPLY(502);

    struct sip_reply reply = {
        .status = response->status,
        .reason = crossing_reveals(crossing, response->reason) ? STR_NONE : response->reason,
        .content = crossing_content(crossing, scratch)};
    bool leads_nowhere =
        reply.status / 100 == 3 && !sip_block_value(reply.content.headers, STR("Contact")).ptr;
    return leads_nowhere ? SIP_REPLY(480) : reply;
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

struct outgoing crossing_first_request(const struct crossing *crossing, const struct target *target,
                                       struct opening *opening, struct buf *scratch)
{
    const struct sip_msg *request = crossing->msg;
    const struct verdict *edits = edits_for(crossing, &target->uri);
    opening->withholds_identity = identity_is_withheld(crossing, edits);
    opening->route = target->route;
    opening->uri = put_request_uri(scratch, target->uri, edits);
    opening->from = identity_put_from(scratch, crossing, edits);
    opening->to = identity_put_to(scratch, crossing, edits, target);
    return (struct outgoing){request->method_name, content_with(crossing, edits, scratch),
                             request->max_forwards};
}
