#include "offline/compose.h"

#include "sip/scan.h"
#include "sips/spelling.h"

enum {
    URI_SIZE = 2048
};

/* A pasted message, line by line, less the margin that its first line has. */
struct paste {
    struct str rest;
    size_t margin;
    struct str first_line;
};

static struct str next_line(struct paste *paste)
{
    struct str line = sip_line_next(&paste->rest);
    for (size_t i = 0; i < paste->margin && line.len > 0 && ascii_is_blank(line.ptr[0]); i++)
        line = str_skip(line, 1);
    return str_trim(line).len > 0 ? line : STR("");
}

static struct paste open_paste(struct str text)
{
    struct paste paste = {.rest = text};
    while (text.len > 0 && (ascii_is_blank(text.ptr[text.len - 1]) ||
                            text.ptr[text.len - 1] == '\n' || text.ptr[text.len - 1] == '\r'))
        paste.rest.len = --text.len;
    while (paste.rest.ptr && paste.first_line.len == 0)
        paste.first_line = next_line(&paste);
    paste.margin = sip_scan_while(&paste.first_line, ascii_is_blank).len;
    paste.first_line = str_trim(paste.first_line);
    return paste;
}

/* "METHOD URI", or the URI alone for an INVITE, or REGISTER alone. */
static struct str split_words(struct str line, struct str *method)
{
    *method = str_cut(&line, ' ');
    if (line.ptr || str_equal(*method, STR("REGISTER"))) {
        line = str_trim(line);
        return str_cut(&line, ' ');
    }
    line = *method;
    *method = STR("INVITE");
    return line;
}

struct hints compose_hints(struct str request)
{
    struct hints hints = {0};
    struct str method;
    struct paste paste = open_paste(request);
    if (str_equal_nocase(str_head(split_words(paste.first_line, &method), 5), STR("sips:")))
        hints.transport = STR("tls");

    for (struct str line; (line = next_line(&paste)).len > 0;) {
        struct sip_via via;
        struct sip_header header;
        if (!sip_header_next(&line, &header) || header.id != SIP_H_VIA)
            continue;
        if (!sip_via_parse(sip_scan_list_item(&header.value), &via))
            break;
        hints.transport = via.transport;
        if (!addr_parse(via.host, via.port, &hints.source))
            hints.source = (struct addr){0};
        break;
    }
    return hints;
}

void compose_contact(struct buf *out, struct str user, const struct flow *flow, bool sips)
{
    BUF_PUT(out, spelling_scheme(sips), user, "@");
    addr_put(out, &flow->remote);
    if (!sips && flow_transport(flow) != TRANSPORT_UDP)
        BUF_PUT(out, ";transport=", transport_name(flow_transport(flow)));
}

static struct str home_of(const struct site *site, const struct flow *flow)
{
    return site->domain_count > 0 ? site->domains[0] : str_from(flow->listener->host);
}

/* "bob" and "bob@example.com" stand for the whole URI. */
static struct str put_uri(struct buf *out, struct str words, bool sips, struct str home)
{
    size_t mark = out->len;
    if (str_contains(words, ':') || words.len == 0)
        BUF_PUT(out, words.len > 0 ? "" : spelling_scheme(sips), words.len > 0 ? words : home);
    else
        BUF_PUT(out, spelling_scheme(sips), words, str_contains(words, '@') ? STR("") : STR("@"),
                str_contains(words, '@') ? STR("") : home);
    return buf_since(out, mark);
}

static bool is_stated(const json_t *statement, struct str name)
{
    JSON_EACH (stated, json_object_get(statement, "headers")) {
        struct str line = str_from(json_string_value(stated));
        if (sip_header_names_equal(str_trim(str_cut(&line, ':')), name))
            return true;
    }
    return false;
}

/* The lines that a phone would add to these words. */
static void put_usual_head(struct buf *out, const json_t *statement, struct str words,
                           struct str home, const struct flow *flow)
{
    struct str method;
    struct str from_words = json_member(statement, "from");
    BUF_LOCAL(uris, URI_SIZE);
    struct str uri = put_uri(&uris, split_words(words, &method), false, home);
    bool sips = str_equal_nocase(str_head(uri, 5), STR("sips:"));
    struct str from =
        put_uri(&uris, from_words.ptr ? from_words : STR("caller@elsewhere.invalid"), sips, home);

    BUF_PUT(out, method, " ", uri, " SIP/2.0\r\nVia: SIP/2.0/",
            transport_via_name(flow_transport(flow)), " ");
    addr_put(out, &flow->remote);
    BUF_PUT(out, ";branch=" SIP_MAGIC_COOKIE "1\r\nMax-Forwards: 70\r\nFrom: <", from,
            ">;tag=1\r\nTo: <", str_equal(method, STR("REGISTER")) ? from : uri,
            ">\r\nCall-ID: offline\r\nCSeq: 1 ", method, "\r\nContact: <");
    compose_contact(out, STR("caller"), flow, sips);
    buf_put_text(out, ">\r\n");
    out->overflowed |= uris.overflowed;
}

/* A stated header replaces one of its name. Pasting changes line ends, so the length is our own. */
static void put_message(struct buf *out, const json_t *statement, struct paste paste)
{
    bool is_kept = true;
    BUF_PUT(out, paste.first_line, "\r\n");
    for (struct str line; (line = next_line(&paste)).len > 0;) {
        struct str rest = line;
        struct str name = str_trim(str_cut(&rest, ':'));
        if (!ascii_is_blank(line.ptr[0]))
            is_kept = sip_header_named(name) != SIP_H_CONTENT_LENGTH && !is_stated(statement, name);
        if (is_kept)
            BUF_PUT(out, line, "\r\n");
    }

    JSON_EACH (stated, json_object_get(statement, "headers"))
        BUF_PUT(out, json_string_value(stated), "\r\n");
    buf_put_text(out, "\r\n");
    while (paste.rest.ptr)
        BUF_PUT(out, next_line(&paste), "\r\n");
}

bool compose_request(struct buf *out, const json_t *statement, const struct site *site,
                     const struct flow *flow, struct error *error)
{
    BUF_LOCAL(usual, 4 * URI_SIZE);
    struct paste paste = open_paste(json_member(statement, "request"));
    if (paste.first_line.len == 0)
        return FAIL(error, "the request is empty");
    if (paste.rest.ptr && json_member(statement, "from").ptr)
        return FAIL(error, "a whole message has its own From, so it takes no `from`");

    if (!paste.rest.ptr) {
        put_usual_head(&usual, statement, paste.first_line, home_of(site, flow), flow);
        paste = open_paste(buf_str(&usual));
    }
    put_message(out, statement, paste);
    return !(usual.overflowed || out->overflowed) || FAIL(error, "the request is too long");
}
