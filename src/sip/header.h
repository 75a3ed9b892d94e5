/* Header lines (RFC 3261 section 7.3): their names, and how a block of them is read. */
#ifndef LIMEN_SIP_HEADER_H
#define LIMEN_SIP_HEADER_H

#include "base/str.h"

enum sip_header_id {
    SIP_H_OTHER,
    SIP_H_VIA,
    SIP_H_FROM,
    SIP_H_TO,
    SIP_H_CALL_ID,
    SIP_H_CSEQ,
    SIP_H_CONTACT,
    SIP_H_CONTENT_LENGTH,
    SIP_H_CONTENT_TYPE,
    SIP_H_MAX_FORWARDS,
    SIP_H_ACCEPT,
    SIP_H_ALLOW,
    SIP_H_ALLOW_EVENTS,
    SIP_H_AUTHORIZATION,
    SIP_H_CONTENT_DISPOSITION,
    SIP_H_CONTENT_ENCODING,
    SIP_H_CONTENT_ID,
    SIP_H_CONTENT_LANGUAGE,
    SIP_H_CONTENT_TRANSFER_ENCODING,
    SIP_H_EVENT,
    SIP_H_EXPIRES,
    SIP_H_IDENTITY,
    SIP_H_INFO_PACKAGE,
    SIP_H_JOIN,
    SIP_H_MAX_BREADTH,
    SIP_H_MIME_VERSION,
    SIP_H_MIN_EXPIRES,
    SIP_H_MIN_SE,
    SIP_H_PATH,
    SIP_H_PRIORITY,
    SIP_H_PRIVACY,
    SIP_H_PROXY_AUTHENTICATE,
    SIP_H_PROXY_AUTHORIZATION,
    SIP_H_PROXY_REQUIRE,
    SIP_H_P_ASSERTED_IDENTITY,
    SIP_H_P_PREFERRED_IDENTITY,
    SIP_H_RACK,
    SIP_H_REASON,
    SIP_H_RECORD_ROUTE,
    SIP_H_RECV_INFO,
    SIP_H_REFERRED_BY,
    SIP_H_REFER_TO,
    SIP_H_REPLACES,
    SIP_H_REQUIRE,
    SIP_H_RETRY_AFTER,
    SIP_H_ROUTE,
    SIP_H_RSEQ,
    SIP_H_SERVICE_ROUTE,
    SIP_H_SESSION_EXPIRES,
    SIP_H_SIP_ETAG,
    SIP_H_SIP_IF_MATCH,
    SIP_H_SUBJECT,
    SIP_H_SUBSCRIPTION_STATE,
    SIP_H_SUPPORTED,
    SIP_H_TARGET_DIALOG,
    SIP_H_TIMESTAMP,
    SIP_H_USER_AGENT,
    SIP_H_WARNING,
    SIP_H_WWW_AUTHENTICATE,
    SIP_HEADER_ID_COUNT,
};

struct sip_header {
    enum sip_header_id id;
    struct str name;  /* as written; empty if the line is malformed */
    struct str value; /* trimmed */
};

/* By full or compact name, in any letter case. */
enum sip_header_id sip_header_named(struct str name);
struct str sip_header_name(enum sip_header_id id);

/* Whether two names mean one header, as "f" and "FROM" do. */
bool sip_header_names_equal(struct str a, struct str b);

bool sip_header_describes_body(enum sip_header_id id);

/* The value of the first line of a header in a block, or absent. */
struct str sip_block_value(struct str block, struct str name);

/* Takes one line off `rest`, without its CRLF or bare LF. */
struct str sip_line_next(struct str *rest);

/* Takes one header off an unfolded block. False at the block's end. */
bool sip_header_next(struct str *block, struct sip_header *header);

/* The length of a message up to and including its empty line, or 0 if it has none. The search
 * begins at `from`. */
size_t sip_head_length(struct str message, size_t from);

/* Turns the line ends before continuation lines into spaces (RFC 3261 section 7.3.1), up to
 * the empty line. Returns what sip_head_length() would. */
size_t sip_unfold(char *message, size_t length);

#endif
