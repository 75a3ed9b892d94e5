/* sip_parse(). Every step runs even after a fault, so that a refusal has all there is to echo. The
 * first fault is the one reported. */
#include "sip/message.h"
#include "sip/scan.h"

static void fault(struct sip_msg *msg, unsigned status, const char *what, struct str header_name)
{
    if (msg->fault.status)
        return;
    struct buf reason = buf_over(msg->fault.reason, sizeof msg->fault.reason);
    buf_put_text(&reason, what);
    if (header_name.ptr)
        BUF_PUT(&reason, " ", header_name, " Header");
    buf_text(&reason);
    msg->fault.status = status;
}

static void bad_message(struct sip_msg *msg, const char *what)
{
    fault(msg, 400, what, STR_NONE);
}

static void bad_header(struct sip_msg *msg, const char *what, enum sip_header_id id)
{
    fault(msg, 400, what, sip_header_name(id));
}

static bool is_version(struct str text)
{
    return str_equal_nocase(str_head(text, 4), STR("SIP/"));
}

static bool is_our_version(struct str text)
{
    return str_equal_nocase(text, STR("SIP/2.0"));
}

static void parse_status_line(struct sip_msg *msg, struct str line)
{
    uint64_t status;
    struct str version = str_cut(&line, ' ');
    struct str code = str_cut(&line, ' ');
    if (!is_our_version(version) || code.len != 3 || !str_to_number(code, 699, &status) ||
        status < 100 || str_contains(line, '\r')) {
        bad_message(msg, "Malformed Status Line");
        return;
    }
    msg->status = (unsigned)status;
    msg->reason = line;
}

static void parse_request_line(struct sip_msg *msg, struct str line)
{
    msg->is_request = true;
    msg->method_name = str_cut(&line, ' ');
    msg->method = sip_method_named(msg->method_name);
    struct str uri = str_cut(&line, ' ');

    if (!sip_is_token(msg->method_name) || !is_version(line) || str_contains(line, ' '))
        bad_message(msg, "Malformed Request Line");
    else if (!is_our_version(line))
        fault(msg, 505, "Version Not Supported", STR_NONE);
    else if (!sip_uri_parse(uri, &msg->uri))
        bad_message(msg, "Malformed Request-URI");
    else if (msg->uri.headers.ptr)
        bad_message(msg, "Request-URI Must Not Have Headers");
}

static bool is_extra(enum sip_header_id id)
{
    return id != SIP_H_VIA && id != SIP_H_FROM && id != SIP_H_TO && id != SIP_H_CALL_ID &&
           id != SIP_H_CSEQ && id != SIP_H_MAX_FORWARDS && id != SIP_H_CONTENT_LENGTH;
}

static void index_header(struct sip_msg *msg, const struct sip_header *header, struct str line)
{
    if (header->name.len == 0)
        bad_message(msg, "Malformed Header Line");
    else if (msg->first[header->id].ptr)
        msg->repeats[header->id] = true;
    else
        msg->first[header->id] = header->value;

    if (is_extra(header->id))
        msg->extras = msg->extras.ptr ? str_between(msg->extras.ptr, line.ptr + line.len) : line;
}

static void index_headers(struct sip_msg *msg)
{
    struct sip_header header;
    struct str block = msg->headers;
    for (struct str before = block; sip_header_next(&block, &header); before = block) {
        index_header(msg, &header, str_head(before, before.len - block.len));
        msg->header_count++;
    }
}

static void check_header_counts(struct sip_msg *msg)
{
    static const enum sip_header_id required[] = {SIP_H_VIA, SIP_H_FROM, SIP_H_TO, SIP_H_CALL_ID,
                                                  SIP_H_CSEQ};
    static const enum sip_header_id single[] = {
        SIP_H_FROM,         SIP_H_TO,           SIP_H_CALL_ID,        SIP_H_CSEQ,
        SIP_H_MAX_FORWARDS, SIP_H_CONTENT_TYPE, SIP_H_CONTENT_LENGTH, SIP_H_EXPIRES};

    for (size_t i = 0; i < COUNT_OF(required); i++)
        if (!msg->first[required[i]].ptr)
            bad_header(msg, "Missing", required[i]);
    for (size_t i = 0; i < COUNT_OF(single); i++)
        if (msg->repeats[single[i]])
            bad_header(msg, "More Than One", single[i]);
}

static void parse_vias(struct sip_msg *msg)
{
    struct str item;
    struct sip_cursor cursor = sip_cursor(msg, SIP_H_VIA);
    bool valid = sip_next_item(&cursor, &item) && sip_via_parse(item, &msg->via);
    msg->via_count = 1;
    for (struct sip_via lower; valid && sip_next_item(&cursor, &item); msg->via_count++)
        valid = sip_via_parse(item, &lower);
    if (!valid)
        bad_header(msg, "Malformed", SIP_H_VIA);
}

static bool is_visible(char c)
{
    return c > ' ' && c < 0x7f;
}

/* Call-ID is only ever compared, so any visible characters will do. */
static void parse_identifiers(struct sip_msg *msg)
{
    if (!sip_address_parse(msg->first[SIP_H_FROM], &msg->from))
        bad_header(msg, "Malformed", SIP_H_FROM);
    if (!sip_address_parse(msg->first[SIP_H_TO], &msg->to))
        bad_header(msg, "Malformed", SIP_H_TO);

    struct str rest = msg->first[SIP_H_CALL_ID];
    msg->call_id = sip_scan_while(&rest, is_visible);
    if (msg->call_id.len == 0 || rest.len > 0)
        bad_header(msg, "Malformed", SIP_H_CALL_ID);
}

static void parse_cseq(struct sip_msg *msg)
{
    uint64_t number;
    struct str rest = msg->first[SIP_H_CSEQ];
    struct str digits = sip_scan_while(&rest, ascii_is_digit);
    struct str method = str_trim(rest);
    if (!str_to_number(digits, UINT32_MAX, &number) || method.len == rest.len ||
        !sip_is_token(method)) {
        bad_header(msg, "Malformed", SIP_H_CSEQ);
        return;
    }

    msg->cseq = (uint32_t)number;
    if (!msg->is_request) {
        msg->method_name = method;
        msg->method = sip_method_named(method);
    } else if (!str_equal(method, msg->method_name)) {
        /* RFC 4475 sections 3.1.2.17 and 3.1.2.18 */
        fault(msg, msg->method == SIP_UNKNOWN_METHOD ? 501 : 400, "Wrong Method In",
              sip_header_name(SIP_H_CSEQ));
    }
}

static void parse_max_forwards(struct sip_msg *msg)
{
    uint64_t hops;
    struct str value = msg->first[SIP_H_MAX_FORWARDS];
    if (str_to_number(value, 255, &hops))
        msg->max_forwards = (int)hops;
    else if (value.ptr)
        bad_header(msg, "Malformed", SIP_H_MAX_FORWARDS);
}

/* Several layers ask for it. */
static void parse_first_contact(struct sip_msg *msg)
{
    struct str item;
    struct sip_cursor cursor = sip_cursor(msg, SIP_H_CONTACT);
    if (sip_next_item(&cursor, &item) && sip_address_parse(item, &msg->contact))
        msg->contact_text = item;
}

static void check_addresses(struct sip_msg *msg, enum sip_header_id id)
{
    if (!msg->first[id].ptr)
        return;
    struct sip_address address;
    struct sip_cursor cursor = sip_cursor(msg, id);
    for (struct str item; sip_next_item(&cursor, &item);) {
        bool is_star = id == SIP_H_CONTACT && str_equal(item, STR("*"));
        if (is_star ? msg->method != SIP_REGISTER : !sip_item_address(msg, item, &address))
            bad_header(msg, "Malformed", id);
    }
}

/* RFC 3261 section 18.3: without Content-Length the body is the rest of the datagram, and with it
 * whatever follows the body is dropped. */
static void delimit_body(struct sip_msg *msg)
{
    uint64_t length;
    struct str declared = msg->first[SIP_H_CONTENT_LENGTH];
    if (!declared.ptr)
        return;
    if (!str_to_number(declared, UINT64_MAX, &length)) {
        bad_header(msg, "Malformed", SIP_H_CONTENT_LENGTH);
    } else if (length > msg->body.len) {
        bad_message(msg, "Body Is Shorter Than Content-Length");
    } else {
        msg->text.len -= msg->body.len - length;
        msg->body.len = length;
    }
}

static void parse_request_headers(struct sip_msg *msg)
{
    parse_max_forwards(msg);
    check_addresses(msg, SIP_H_CONTACT);
    check_addresses(msg, SIP_H_ROUTE);
    check_addresses(msg, SIP_H_RECORD_ROUTE);
    check_addresses(msg, SIP_H_PATH);
}

bool sip_parse(char *data, size_t length, struct sip_msg *msg)
{
    for (; length > 0 && (*data == '\r' || *data == '\n'); length--)
        data++;
    *msg = (struct sip_msg){.text = {data, length}, .max_forwards = -1};

    size_t head_length = sip_unfold(data, length);
    msg->headers = str_head(msg->text, head_length ? head_length : length);
    msg->body = str_skip(msg->text, msg->headers.len);

    struct str start_line = sip_line_next(&msg->headers);
    if (is_version(start_line))
        parse_status_line(msg, start_line);
    else
        parse_request_line(msg, start_line);

    index_headers(msg);
    check_header_counts(msg);
    parse_vias(msg);
    parse_identifiers(msg);
    parse_cseq(msg);
    parse_first_contact(msg);
    if (msg->is_request)
        parse_request_headers(msg);
    delimit_body(msg);
    if (head_length == 0)
        bad_message(msg, "Missing Empty Line After Headers");
    return msg->fault.status == 0;
}
