#include "actor.h"

#include "sip/escape.h"
#include "sip/scan.h"
#include "sip/write.h"

enum {
    MOST_ROUTES = 8
};

struct dialog_view {
    const struct sip_msg *request;
    const struct sip_msg *response;
    bool is_caller;
};

const struct memory *actor_recall(const struct actor *actor, bool is_own, bool is_request,
                                  struct str method)
{
    for (size_t i = actor->count; i-- > 0;) {
        const struct sip_msg *msg = actor->memories[i].msg;
        if (actor->memories[i].is_own == is_own && msg->is_request == is_request &&
            (method.len ? str_equal(msg->method_name, method) : msg->method != SIP_ACK))
            return &actor->memories[i];
    }
    return NULL;
}

static const struct sip_msg *request_of(const struct actor *actor, size_t response)
{
    const struct sip_msg *answer = actor->memories[response].msg;
    for (size_t i = response; i-- > 0;) {
        const struct sip_msg *msg = actor->memories[i].msg;
        if (msg->is_request && msg->method == answer->method &&
            str_equal(msg->via.branch, answer->via.branch))
            return msg;
    }
    return NULL;
}

static bool find_dialog(const struct actor *actor, uint32_t back, struct dialog_view *dialog)
{
    const struct sip_msg *later = NULL;
    for (size_t i = actor->count; i-- > 0;) {
        const struct sip_msg *msg = actor->memories[i].msg;
        if (msg->status <= 100 || msg->status >= 300 || !sip_method_makes_dialog(msg->method) ||
            (later && str_equal(later->call_id, msg->call_id) &&
             str_equal(later->to.tag, msg->to.tag)))
            continue;
        *dialog = (struct dialog_view){request_of(actor, i), msg, !actor->memories[i].is_own};
        if (!dialog->request || dialog->request->to.tag.len > 0)
            continue;
        if (back-- == 0)
            return true;
        later = msg;
    }
    return false;
}

static void put_dialog_name(struct buf *out, const struct actor *actor, bool is_escaped)
{
    struct dialog_view dialog;
    if (!find_dialog(actor, 0, &dialog))
        return;
    struct str tags[] = {dialog.response->from.tag, dialog.response->to.tag};
    BUF_LOCAL(name, 512);
    BUF_PUT(&name, dialog.response->call_id, ";to-tag=", tags[dialog.is_caller],
            ";from-tag=", tags[!dialog.is_caller]);
    if (is_escaped)
        sip_put_escaped(out, buf_str(&name), STR(""));
    else
        buf_put_str(out, buf_str(&name));
}

static void put_description(struct buf *out, const struct actor *actor, bool is_secure)
{
    const char *host = actor->role->host;
    BUF_PUT(out, "v=0\r\no=- 1 ", actor->serial, " IN IP4 ", host, "\r\ns=-\r\nc=IN IP4 ", host,
            "\r\nt=0 0\r\nm=audio 4000 RTP/", is_secure ? "SAVP" : "AVP", " 0 8");
    if (is_secure)
        BUF_PUT(out, "\r\na=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:", actor->role->name,
                "AAABBBBCCCCDDDDEEEEFFFFGGGGHHHHIIIIJJJJ");
}

static void put_variable(struct buf *out, const struct actor *actor, struct str name)
{
    if (str_equal(name, STR("sdp")) || str_equal(name, STR("srtp")))
        put_description(out, actor, str_equal(name, STR("srtp")));
    else if (str_equal(name, STR("dialog")) || str_equal(name, STR("escaped")))
        put_dialog_name(out, actor, str_equal(name, STR("escaped")));
    else if (str_equal(name, STR("host")))
        buf_put_text(out, actor->role->host);
    else
        BUF_PUT(out, "$", name);
}

static void put_expanded(struct buf *out, const struct actor *actor, struct str text)
{
    while (text.len > 0 && !out->overflowed) {
        struct str line = str_cut(&text, '\n');
        for (buf_put_str(out, str_cut(&line, '$')); line.ptr && !out->overflowed;
             buf_put_str(out, str_cut(&line, '$')))
            put_variable(out, actor, sip_scan_while(&line, ascii_is_alpha));
        buf_put_text(out, "\r\n");
    }
}

static void put_contact(struct buf *out, const struct actor *actor)
{
    const struct role *role = actor->role;
    BUF_PUT(out, "Contact: <sip:", role->user, "@", role->host,
            role->transport == TRANSPORT_UDP ? "" : ";transport=",
            role->transport == TRANSPORT_UDP ? "" : transport_name(role->transport), ">\r\n");
}

static void put_via_and_cseq(struct buf *out, const struct actor *actor, struct str method,
                             uint32_t cseq)
{
    BUF_PUT(out, "Via: SIP/2.0/", transport_via_name(actor->role->transport), " ",
            actor->role->host, ";rport;branch=z9hG4bK", actor->role->name, actor->serial, "\r\n");
    BUF_PUT(out, "CSeq: ", cseq, " ", method, "\r\nMax-Forwards: 70\r\n");
}

static bool put_outside(struct buf *out, const struct actor *actor, const struct step *step,
                        bool is_repeat)
{
    const struct role *role = actor->role;
    unsigned call = actor->serial - is_repeat;
    bool registers = str_equal(step->verb, STR("REGISTER"));
    BUF_PUT(out, step->verb, " ", step->words[0], " SIP/2.0\r\n");
    put_via_and_cseq(out, actor, step->verb, actor->serial);
    BUF_PUT(out, "From: <sip:", role->user, "@", role->domain, ">;tag=", call, "\r\n");
    BUF_PUT(out, "Call-ID: ", role->name, registers ? 0 : call, "\r\n");
    if (registers)
        BUF_PUT(out, "To: <sip:", role->user, "@", role->domain, ">\r\n");
    else
        BUF_PUT(out, "To: <", step->words[0], ">\r\n");
    put_contact(out, actor);
    return true;
}

static void put_routes(struct buf *out, const struct dialog_view *dialog)
{
    size_t count = 0;
    struct str routes[MOST_ROUTES];
    struct sip_cursor cursor = sip_cursor(dialog->response, SIP_H_RECORD_ROUTE);
    while (count < MOST_ROUTES && sip_next_item(&cursor, &routes[count]))
        count++;
    for (size_t i = 0; i < count; i++)
        sip_put_header(out, SIP_H_ROUTE, routes[dialog->is_caller ? count - 1 - i : i]);
}

static bool put_inside(struct buf *out, const struct actor *actor, const struct step *step,
                       uint32_t cseq)
{
    struct dialog_view dialog;
    struct sip_address target;
    if (!find_dialog(actor, sip_leading_number(step->words[0], 0), &dialog) ||
        !sip_first_address(dialog.is_caller ? dialog.response : dialog.request, SIP_H_CONTACT,
                           &target))
        return false;
    const struct str *first = dialog.response->first;
    BUF_PUT(out, step->verb, " ", target.uri.text, " SIP/2.0\r\n");
    put_via_and_cseq(out, actor, step->verb, cseq);
    sip_put_header(out, SIP_H_FROM, first[dialog.is_caller ? SIP_H_FROM : SIP_H_TO]);
    sip_put_header(out, SIP_H_TO, first[dialog.is_caller ? SIP_H_TO : SIP_H_FROM]);
    sip_put_header(out, SIP_H_CALL_ID, dialog.response->call_id);
    put_routes(out, &dialog);
    put_contact(out, actor);

    const struct memory *heard = actor_recall(actor, false, false, STR("INVITE"));
    if (heard && str_equal(step->verb, STR("PRACK")))
        BUF_PUT(out, "RAck: ", heard->msg->first[SIP_H_RSEQ], " ", heard->msg->cseq, " INVITE\r\n");
    return true;
}

/* An ACK or a CANCEL */
static bool put_sequel(struct buf *out, const struct actor *actor, const struct step *step)
{
    const struct memory *said = actor_recall(actor, true, true, STR("INVITE"));
    const struct memory *heard = actor_recall(actor, false, false, STR("INVITE"));
    bool is_ack = str_equal(step->verb, STR("ACK"));
    if (!said || (is_ack && !heard))
        return false;
    const struct sip_msg *invite = said->msg;
    if (is_ack && heard->msg->status < 300)
        return put_inside(out, actor, step, invite->cseq);

    BUF_PUT(out, step->verb, " ", invite->uri.text, " SIP/2.0\r\nCSeq: ", invite->cseq, " ",
            step->verb, "\r\n");
    sip_put_copies(out, is_ack ? heard->msg : invite, SIP_H_TO);
    const enum sip_header_id kept[] = {SIP_H_VIA, SIP_H_FROM, SIP_H_CALL_ID, SIP_H_ROUTE};
    for (size_t i = 0; i < COUNT_OF(kept); i++)
        sip_put_copies(out, invite, kept[i]);
    return true;
}

static bool put_response(struct buf *out, const struct actor *actor, const struct step *step,
                         struct flow *flow)
{
    const struct memory *heard = actor_recall(actor, false, true, step->words[0]);
    if (!heard)
        return false;
    const struct sip_msg *request = heard->msg;
    BUF_PUT(out, "SIP/2.0 ", step->verb, " Said\r\nTo: ", request->first[SIP_H_TO]);
    if (!request->to.tag.ptr)
        BUF_PUT(out, ";tag=", actor->role->name, sip_leading_number(step->words[1], 0));
    buf_put_text(out, "\r\n");
    const enum sip_header_id kept[] = {SIP_H_VIA,  SIP_H_FROM,         SIP_H_CALL_ID,
                                       SIP_H_CSEQ, SIP_H_RECORD_ROUTE, SIP_H_PATH};
    for (size_t i = 0; i < COUNT_OF(kept); i++)
        sip_put_copies(out, request, kept[i]);
    if (request->method == SIP_REGISTER)
        sip_put_copies(out, request, SIP_H_CONTACT);
    else
        put_contact(out, actor);
    *flow = heard->flow;
    return true;
}

/* The supplied head, less the headers that the text has itself, and then the text. */
static void put_merged(struct buf *out, struct str supplied, struct str text)
{
    bool is_stated[SIP_HEADER_ID_COUNT] = {false};
    BUF_PUT(out, sip_line_next(&supplied), "\r\n");
    for (struct str line; (line = sip_line_next(&text)).len > 0;) {
        BUF_PUT(out, line, "\r\n");
        is_stated[sip_header_named(str_trim(str_cut(&line, ':')))] = true;
    }
    for (struct sip_header header; sip_header_next(&supplied, &header);)
        if (!is_stated[header.id])
            BUF_PUT(out, header.name, ": ", header.value, "\r\n");
    if (text.len > 0 && !is_stated[SIP_H_CONTENT_TYPE])
        buf_put_text(out, "Content-Type: application/sdp\r\n");
    if (!is_stated[SIP_H_CONTENT_LENGTH])
        BUF_PUT(out, "Content-Length: ", text.len, "\r\n");
    BUF_PUT(out, "\r\n", text);
}

static bool put_head(struct buf *out, const struct actor *actor, const struct step *step,
                     bool is_repeat, struct flow *flow)
{
    if (step->verb.len > 0 && ascii_is_digit(step->verb.ptr[0]))
        return put_response(out, actor, step, flow);
    if (str_contains(step->words[0], ':'))
        return put_outside(out, actor, step, is_repeat);
    if (str_equal(step->verb, STR("ACK")) || str_equal(step->verb, STR("CANCEL")))
        return put_sequel(out, actor, step);
    return put_inside(out, actor, step, actor->serial);
}

bool actor_write(struct actor *actor, const struct step *step, struct str credentials,
                 struct buf *out, struct flow *flow)
{
    static char storage[2][SIP_MAX_MESSAGE];
    struct buf head = buf_over(storage[0], sizeof storage[0]);
    struct buf text = buf_over(storage[1], sizeof storage[1]);
    actor->serial++;
    *flow = actor->flow;
    if (str_equal(step->verb, STR("raw"))) {
        put_expanded(out, actor, step->text);
        return out->len > 0;
    }
    if (!put_head(&head, actor, step, credentials.len > 0, flow))
        return false;
    buf_put_str(&head, credentials);
    put_expanded(&text, actor, step->text);
    put_merged(out, buf_str(&head), buf_str(&text));
    return true;
}
