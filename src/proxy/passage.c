#include "proxy/passage.h"

#include "dialog/dialog.h"
#include "route/decide.h"
#include "route/edit.h"
#include "sip/body.h"
#include "sip/scan.h"

static bool is_trusted(const struct passage *passage, const struct link *link)
{
    const struct peer *peer = link_peer(link, router_site(passage->router));
    return peer && peer->is_trusted;
}

static bool asks_privacy_of_identity(const struct sip_msg *msg)
{
    struct sip_cursor cursor = sip_cursor(msg, SIP_H_PRIVACY);
    for (struct str line; sip_next_line(&cursor, &line);)
        for (; line.len > 0; line = str_skip(line, 1))
            if (str_equal_nocase(sip_scan_token(&line), STR("id")))
                return true;
    return false;
}

static bool is_for_our_realm(const struct passage *passage, struct str credentials)
{
    struct sip_digest digest;
    return passage->has_our_credentials && sip_digest_parse(credentials, &digest) &&
           site_domain(router_site(passage->router), digest.realm).ptr;
}

static bool goes_on(const struct passage *passage, const struct sip_header *header)
{
    switch (header->id) {
    case SIP_H_VIA:
    case SIP_H_ROUTE:
    case SIP_H_MAX_FORWARDS:
    case SIP_H_MAX_BREADTH:
    case SIP_H_FROM:
    case SIP_H_TO:
    case SIP_H_CALL_ID:
    case SIP_H_CSEQ:
    case SIP_H_CONTENT_LENGTH:
        return false;
    case SIP_H_AUTHORIZATION:
    case SIP_H_PROXY_AUTHORIZATION:
        return !is_for_our_realm(passage, header->value);
    case SIP_H_P_ASSERTED_IDENTITY: /* RFC 3325 section 5 */
        return is_trusted(passage, passage->from) && passage->from->party.kind == PARTY_PEER;
    case SIP_H_CONTENT_TYPE: /* not of a body that was left behind */
        return passage->msg->body.len > 0 ||
               sip_leading_number(passage->msg->first[SIP_H_CONTENT_LENGTH], 1) == 0;
    default:
        return header->name.len > 0;
    }
}

/* RFC 3325 section 7, whoever added the header. */
static struct str without_private(const struct passage *passage, struct str headers,
                                  struct buf *scratch)
{
    if (!asks_privacy_of_identity(passage->msg) || is_trusted(passage, passage->to))
        return headers;
    size_t mark = scratch->len;
    for (struct sip_header header; sip_header_next(&headers, &header);)
        if (header.id != SIP_H_P_ASSERTED_IDENTITY && header.id != SIP_H_P_PREFERRED_IDENTITY)
            BUF_PUT(scratch, header.name, ": ", header.value, "\r\n");
    return buf_since(scratch, mark);
}

/* The draft's option tag is required only of a side that speaks the draft, and only with sips. */
static bool sheds_option_tag(const struct passage *passage, const struct sip_header *header)
{
    const struct site *site = router_site(passage->router);
    if (header->id != SIP_H_REQUIRE && header->id != SIP_H_PROXY_REQUIRE)
        return false;
    return link_dialect(passage->to, site)->has_option_tag
               ? !passage->to->spelling.sips
               : link_dialect(passage->from, site)->has_option_tag;
}

static void put_header(struct buf *out, const struct passage *passage,
                       const struct sip_header *header)
{
    if (!sheds_option_tag(passage, header)) {
        BUF_PUT(out, header->name, ": ", header->value, "\r\n");
        return;
    }
    for (struct str rest = header->value; rest.ptr;) {
        struct str tag = str_trim(sip_scan_list_item(&rest));
        if (tag.len > 0 && !str_equal_nocase(tag, STR("sips")))
            BUF_PUT(out, header->name, ": ", tag, "\r\n");
    }
}

static struct sip_content content_with(const struct passage *passage, const struct verdict *edits,
                                       struct buf *scratch)
{
    size_t mark = scratch->len;
    struct str block = passage->msg->headers;
    for (struct sip_header header; sip_header_next(&block, &header);)
        if (goes_on(passage, &header))
            put_header(scratch, passage, &header);
    struct str headers = edit_headers(edits, buf_since(scratch, mark), scratch);
    headers = without_private(passage, headers, scratch);

    /* Nothing that a rule does may keep a call from ending. */
    const struct sip_msg *msg = passage->msg;
    bool must_go = msg->method == SIP_ACK || msg->method == SIP_BYE;
    return (struct sip_content){headers, msg->body,
                                scratch->overflowed || (verdict_refuses(edits) && !must_go)};
}

/* To pass a request on without them would say what a rule meant to hide. */
static bool can_carry_out(const struct passage *passage, const struct verdict *edits)
{
    for (size_t i = 0; i < edits->edit_count; i++) {
        enum edit_kind kind = edits->edits[i].kind;
        if (kind == EDIT_SET_FROM || kind == EDIT_SET_TO || kind == EDIT_ANONYMIZE ||
            (kind == EDIT_CODECS && passage->msg->method == SIP_INVITE)) {
            if (runtime_may_log(passage->router->runtime, TROUBLE_RULES))
                log_call(passage->router->runtime->log, "error", passage->msg->call_id,
                         "refused: on.send changes %s, and a proxy cannot",
                         kind == EDIT_CODECS ? "codecs" : "From or To");
            return false;
        }
    }
    return true;
}

static struct str put_target(struct buf *out, const struct heading *heading,
                             const struct verdict *edits)
{
    size_t mark = out->len;
    struct sip_uri uri = heading->uri;
    struct address_parts parts = {.user = uri.user};
    if (heading->is_first)
        edit_parts(edits, EDIT_SET_USER, &parts);
    uri.user = parts.user;
    spelling_put_request_uri(out, &uri, sip_uri_is_sips(&uri));
    return buf_since(out, mark);
}

bool passage_request(const struct passage *passage, const struct heading *heading,
                     struct buf *scratch, struct sip_request *request, struct sip_uri *next_hop)
{
    const struct sip_msg *msg = passage->msg;
    const struct verdict *edits = decide_edits(passage->router, msg, passage->from, passage->to,
                                               heading->is_first ? &heading->uri : NULL);
    struct dialog dialog = {.call_id = msg->call_id,
                            .local = msg->first[SIP_H_FROM],
                            .remote = msg->first[SIP_H_TO],
                            .target = put_target(scratch, heading, edits),
                            .route = heading->route};
    if ((heading->is_first && !can_carry_out(passage, edits)) ||
        !dialog_address(&dialog, passage->to, scratch, request, next_hop))
        return false;

    size_t mark = scratch->len;
    sip_put_vias(scratch, msg, &passage->from->flow.remote);
    request->vias = buf_since(scratch, mark);
    request->method = msg->method_name;
    request->cseq = msg->cseq;
    if (msg->max_forwards > 0)
        request->max_forwards = (unsigned)msg->max_forwards - 1;
    request->content = content_with(passage, edits, scratch);
    return !request->content.is_incomplete;
}

/* A 503 would tell the sender that we are the ones unwell (RFC 3261 section 16.7, step 6). */
struct sip_reply passage_reply(const struct passage *passage, struct buf *scratch)
{
    const struct sip_msg *response = passage->msg;
    if (response->status == 503)
        return SIP_REPLY(500);
    const struct verdict *edits =
        decide_edits(passage->router, response, passage->from, passage->to, NULL);
    return (struct sip_reply){response->status, response->reason,
                              content_with(passage, edits, scratch),
                              response->to.tag.ptr ? response->to.tag : STR("")};
}

struct str passage_reasons(const struct sip_msg *cancel, struct buf *scratch)
{
    size_t mark = scratch->len;
    sip_put_copies(scratch, cancel, SIP_H_REASON);
    return scratch->overflowed ? STR_NONE : buf_since(scratch, mark);
}
