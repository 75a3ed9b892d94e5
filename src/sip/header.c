#include "sip/header.h"

#include "sip/scan.h"

/* The commonest come first, since a search goes in order. */
static const struct {
    struct str name;
    char compact;
} known[SIP_HEADER_ID_COUNT] = {
    [SIP_H_VIA] = {STR_INIT("Via"), 'v'},
    [SIP_H_FROM] = {STR_INIT("From"), 'f'},
    [SIP_H_TO] = {STR_INIT("To"), 't'},
    [SIP_H_CALL_ID] = {STR_INIT("Call-ID"), 'i'},
    [SIP_H_CSEQ] = {STR_INIT("CSeq"), 0},
    [SIP_H_CONTACT] = {STR_INIT("Contact"), 'm'},
    [SIP_H_CONTENT_LENGTH] = {STR_INIT("Content-Length"), 'l'},
    [SIP_H_CONTENT_TYPE] = {STR_INIT("Content-Type"), 'c'},
    [SIP_H_MAX_FORWARDS] = {STR_INIT("Max-Forwards"), 0},
    [SIP_H_ACCEPT] = {STR_INIT("Accept"), 0},
    [SIP_H_ALLOW] = {STR_INIT("Allow"), 0},
    [SIP_H_ALLOW_EVENTS] = {STR_INIT("Allow-Events"), 'u'},
    [SIP_H_AUTHORIZATION] = {STR_INIT("Authorization"), 0},
    [SIP_H_CONTENT_DISPOSITION] = {STR_INIT("Content-Disposition"), 0},
    [SIP_H_CONTENT_ENCODING] = {STR_INIT("Content-Encoding"), 'e'},
    [SIP_H_CONTENT_ID] = {STR_INIT("Content-ID"), 0},
    [SIP_H_CONTENT_LANGUAGE] = {STR_INIT("Content-Language"), 0},
    [SIP_H_CONTENT_TRANSFER_ENCODING] = {STR_INIT("Content-Transfer-Encoding"), 0},
    [SIP_H_EVENT] = {STR_INIT("Event"), 'o'},
    [SIP_H_EXPIRES] = {STR_INIT("Expires"), 0},
    [SIP_H_IDENTITY] = {STR_INIT("Identity"), 'y'},
    [SIP_H_INFO_PACKAGE] = {STR_INIT("Info-Package"), 0},
    [SIP_H_JOIN] = {STR_INIT("Join"), 0},
    [SIP_H_MAX_BREADTH] = {STR_INIT("Max-Breadth"), 0},
    [SIP_H_MIME_VERSION] = {STR_INIT("MIME-Version"), 0},
    [SIP_H_MIN_EXPIRES] = {STR_INIT("Min-Expires"), 0},
    [SIP_H_MIN_SE] = {STR_INIT("Min-SE"), 0},
    [SIP_H_PATH] = {STR_INIT("Path"), 0},
    [SIP_H_PRIORITY] = {STR_INIT("Priority"), 0},
    [SIP_H_PRIVACY] = {STR_INIT("Privacy"), 0},
    [SIP_H_PROXY_AUTHENTICATE] = {STR_INIT("Proxy-Authenticate"), 0},
    [SIP_H_PROXY_AUTHORIZATION] = {STR_INIT("Proxy-Authorization"), 0},
    [SIP_H_PROXY_REQUIRE] = {STR_INIT("Proxy-Require"), 0},
    [SIP_H_P_ASSERTED_IDENTITY] = {STR_INIT("P-Asserted-Identity"), 0},
    [SIP_H_P_PREFERRED_IDENTITY] = {STR_INIT("P-Preferred-Identity"), 0},
    [SIP_H_RACK] = {STR_INIT("RAck"), 0},
    [SIP_H_REASON] = {STR_INIT("Reason"), 0},
    [SIP_H_RECORD_ROUTE] = {STR_INIT("Record-Route"), 0},
    [SIP_H_RECV_INFO] = {STR_INIT("Recv-Info"), 0},
    [SIP_H_REFERRED_BY] = {STR_INIT("Referred-By"), 'b'},
    [SIP_H_REFER_TO] = {STR_INIT("Refer-To"), 'r'},
    [SIP_H_REPLACES] = {STR_INIT("Replaces"), 0},
    [SIP_H_REQUIRE] = {STR_INIT("Require"), 0},
    [SIP_H_RETRY_AFTER] = {STR_INIT("Retry-After"), 0},
    [SIP_H_ROUTE] = {STR_INIT("Route"), 0},
    [SIP_H_RSEQ] = {STR_INIT("RSeq"), 0},
    [SIP_H_SERVICE_ROUTE] = {STR_INIT("Service-Route"), 0},
    [SIP_H_SESSION_EXPIRES] = {STR_INIT("Session-Expires"), 'x'},
    [SIP_H_SIP_ETAG] = {STR_INIT("SIP-ETag"), 0},
    [SIP_H_SIP_IF_MATCH] = {STR_INIT("SIP-If-Match"), 0},
    [SIP_H_SUBJECT] = {STR_INIT("Subject"), 's'},
    [SIP_H_SUBSCRIPTION_STATE] = {STR_INIT("Subscription-State"), 0},
    [SIP_H_SUPPORTED] = {STR_INIT("Supported"), 'k'},
    [SIP_H_TARGET_DIALOG] = {STR_INIT("Target-Dialog"), 0},
    [SIP_H_TIMESTAMP] = {STR_INIT("Timestamp"), 0},
    [SIP_H_USER_AGENT] = {STR_INIT("User-Agent"), 0},
    [SIP_H_WARNING] = {STR_INIT("Warning"), 0},
    [SIP_H_WWW_AUTHENTICATE] = {STR_INIT("WWW-Authenticate"), 0},
};

static enum sip_header_id with_compact_name(char letter)
{
    for (enum sip_header_id id = SIP_H_OTHER + 1; id < SIP_HEADER_ID_COUNT; id++)
        if (known[id].compact && known[id].compact == letter)
            return id;
    return SIP_H_OTHER;
}

enum sip_header_id sip_header_named(struct str name)
{
    if (name.len == 1)
        return with_compact_name(ascii_lower(name.ptr[0]));
    for (enum sip_header_id id = SIP_H_OTHER + 1; id < SIP_HEADER_ID_COUNT; id++)
        if (str_equal_nocase(name, known[id].name))
            return id;
    return SIP_H_OTHER;
}

struct str sip_header_name(enum sip_header_id id)
{
    return known[id].name;
}

bool sip_header_names_equal(struct str a, struct str b)
{
    if ((a.len == 1) == (b.len == 1))
        return str_equal_nocase(a, b);
    enum sip_header_id id = sip_header_named(a);
    return id != SIP_H_OTHER && id == sip_header_named(b);
}

struct str sip_line_next(struct str *rest)
{
    struct str line = str_cut(rest, '\n');
    if (line.len > 0 && line.ptr[line.len - 1] == '\r')
        line.len--;
    return line;
}

bool sip_header_next(struct str *block, struct sip_header *header)
{
    struct str line = sip_line_next(block);
    if (line.len == 0)
        return false;

    /* The next hop might take a stray CR for a line end, and so find a header that we did not. */
    struct str name = sip_scan_token(&line);
    if (!sip_scan_separator(&line, ':') || str_contains(line, '\r'))
        name = STR("");
    *header = (struct sip_header){sip_header_named(name), name, str_trim(line)};
    return true;
}

struct str sip_block_value(struct str block, struct str name)
{
    for (struct sip_header header; sip_header_next(&block, &header);)
        if (sip_header_names_equal(header.name, name))
            return header.value;
    return STR_NONE;
}

bool sip_header_describes_body(enum sip_header_id id)
{
    return id == SIP_H_CONTENT_TYPE || id == SIP_H_CONTENT_DISPOSITION ||
           id == SIP_H_CONTENT_ENCODING || id == SIP_H_CONTENT_ID || id == SIP_H_CONTENT_LANGUAGE ||
           id == SIP_H_CONTENT_TRANSFER_ENCODING || id == SIP_H_MIME_VERSION;
}

/* 0 if `rest` does not begin with one. */
static size_t empty_line_length(struct str rest)
{
    return str_starts_with(rest, STR("\r\n")) ? 2 : str_starts_with(rest, STR("\n"));
}

size_t sip_head_length(struct str message, size_t from)
{
    struct str rest = str_skip(message, from);
    for (str_cut(&rest, '\n'); rest.ptr; str_cut(&rest, '\n'))
        if (empty_line_length(rest))
            return message.len - rest.len + empty_line_length(rest);
    return 0;
}

size_t sip_unfold(char *message, size_t length)
{
    char *end = message + length;
    for (char *at = message; (at = memchr(at, '\n', (size_t)(end - at))) && at + 1 < end; at++) {
        size_t empty_line = empty_line_length(str_between(at + 1, end));
        if (empty_line)
            return (size_t)(at + 1 - message) + empty_line;
        if (!ascii_is_blank(at[1]))
            continue;
        *at = ' ';
        if (at > message && at[-1] == '\r')
            at[-1] = ' ';
    }
    return 0;
}
