#include "script.h"

#define NO_BODY "Content-Length: 0\r\n\r\n"

enum {
    MOST_ROUTES = 8,
    SDP_SIZE = 512
};

uint64_t script_number(const struct sip_msg *msg)
{
    uint64_t number;
    return str_to_number(str_skip(msg->from.uri.user, 1), UINT64_MAX, &number) ? number : 0;
}

static const char *scheme(const struct load *load)
{
    return load->options.pem ? "sips:" : "sip:";
}

static const char *contact_end(const struct load *load)
{
    return load->options.pem ? ">\r\n" : ";transport=UDP>\r\n";
}

static void put_target(struct buf *out, const struct load *load, uint64_t number)
{
    if (load->options.users)
        BUF_PUT(out, scheme(load), "u", load_user(load, number), "@" DOMAIN);
    else
        BUF_PUT(out, scheme(load), "service", number, "@", load->options.server.text);
}

/* Ends the request line too. */
static void put_via(struct buf *out, const struct load *load, uint64_t number,
                    enum sip_method transaction)
{
    BUF_PUT(out, " SIP/2.0\r\nVia: SIP/2.0/", load->options.pem ? "TLS " : "UDP ",
            load->options.local.text, ";branch=" SIP_MAGIC_COOKIE "-", number, "-", transaction,
            "\r\n");
}

static void put_sdp(struct buf *out, const char *name, const char *host, bool is_offer)
{
    BUF_LOCAL(sdp, SDP_SIZE);
    BUF_PUT(&sdp, "v=0\r\no=", name, " 53655765 2353687637 IN IP4 ", host, "\r\ns=-\r\nc=IN IP4 ",
            host, "\r\nt=0 0\r\nm=audio 6000 RTP/AVP 0 ", is_offer ? "8 " : "",
            "101\r\na=rtpmap:0 PCMU/8000\r\n");
    BUF_PUT(&sdp, is_offer ? "a=rtpmap:8 PCMA/8000\r\n" : "",
            "a=rtpmap:101 telephone-event/8000\r\na=fmtp:101 0-16\r\na=ptime:20\r\na=sendrecv\r\n");
    BUF_PUT(out, "Content-Type: application/sdp\r\nContent-Length: ", sdp.len, "\r\n\r\n",
            buf_str(&sdp));
}

void script_invite(struct buf *out, const struct load *load, uint64_t number)
{
    const struct place *local = &load->options.local;
    buf_put_text(out, "INVITE ");
    put_target(out, load, number);
    put_via(out, load, number, SIP_INVITE);
    BUF_PUT(out, "From: \"Alice\" <", scheme(load), "a", number, "@", local->text, ">;tag=a",
            number, "\r\nTo: <");
    put_target(out, load, number);
    BUF_PUT(out, ">\r\nCall-ID: ", number, "@", local->host, "\r\nCSeq: 1 INVITE\r\n");
    BUF_PUT(out, "Contact: <", scheme(load), "a", number, "@", local->text, contact_end(load),
            "Max-Forwards: 70\r\nAllow: INVITE, ACK, CANCEL, BYE, OPTIONS\r\n");
    put_sdp(out, "alice", local->host, true);
}

static void put_request_end(struct buf *out, enum sip_method method, const struct sip_msg *response)
{
    BUF_PUT(out, "From: ", response->first[SIP_H_FROM], "\r\nTo: ");
    if (method == SIP_CANCEL)
        BUF_PUT(out, "<", response->to.uri.text, ">");
    else
        buf_put_str(out, response->first[SIP_H_TO]);
    BUF_PUT(out, "\r\nCall-ID: ", response->call_id, "\r\nCSeq: ", method == SIP_BYE ? "2 " : "1 ",
            sip_method_name(method), "\r\nMax-Forwards: 70\r\n" NO_BODY);
}

void script_same_branch(struct buf *out, const struct load *load, enum sip_method method,
                        const struct sip_msg *response)
{
    BUF_PUT(out, sip_method_name(method), " ", response->to.uri.text);
    put_via(out, load, script_number(response), SIP_INVITE);
    put_request_end(out, method, response);
}

void script_in_dialog(struct buf *out, const struct load *load, enum sip_method method,
                      const struct sip_msg *answer)
{
    struct sip_address contact;
    if (!sip_first_address(answer, SIP_H_CONTACT, &contact))
        contact = answer->to;
    BUF_PUT(out, sip_method_name(method), " ", contact.uri.text);
    put_via(out, load, script_number(answer), method);

    size_t count = 0;
    struct str routes[MOST_ROUTES];
    struct sip_cursor cursor = sip_cursor(answer, SIP_H_RECORD_ROUTE);
    while (count < MOST_ROUTES && sip_next_item(&cursor, &routes[count]))
        count++;
    while (count > 0)
        BUF_PUT(out, "Route: ", routes[--count], "\r\n");
    put_request_end(out, method, answer);
}

static void echo(struct buf *out, const struct sip_msg *request, enum sip_header_id id)
{
    struct sip_cursor cursor = sip_cursor(request, id);
    for (struct str value; sip_next_line(&cursor, &value);)
        BUF_PUT(out, sip_header_name(id), ": ", value, "\r\n");
}

static const char *reason_for(unsigned status)
{
    switch (status) {
    case 180:
        return "Ringing";
    case 486:
        return "Busy Here";
    case 487:
        return "Request Terminated";
    default:
        return "OK";
    }
}

void script_response(struct buf *out, const struct load *load, unsigned status,
                     const struct sip_msg *request)
{
    const struct place *callee = &load->options.callee;
    bool makes_dialog = request->method == SIP_INVITE && status < 300;
    BUF_PUT(out, "SIP/2.0 ", status, " ", reason_for(status), "\r\n");
    echo(out, request, SIP_H_VIA);
    if (makes_dialog)
        echo(out, request, SIP_H_RECORD_ROUTE);
    BUF_PUT(out, "From: ", request->first[SIP_H_FROM], "\r\nTo: ", request->first[SIP_H_TO]);
    if (!request->to.tag.ptr)
        BUF_PUT(out, ";tag=b", script_number(request));
    BUF_PUT(out, "\r\nCall-ID: ", request->call_id, "\r\nCSeq: ", request->first[SIP_H_CSEQ],
            "\r\n");
    if (makes_dialog)
        BUF_PUT(out, "Contact: <", scheme(load), "bob@", callee->text, contact_end(load));
    if (makes_dialog && status == 200)
        put_sdp(out, "bob", callee->host, false);
    else
        buf_put_text(out, NO_BODY);
}
