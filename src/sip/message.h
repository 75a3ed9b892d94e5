/* A parsed message: slices into a buffer that the message does not own. The headers that every
 * layer needs are parsed at once, and the rest on demand. */
#ifndef LIMEN_SIP_MESSAGE_H
#define LIMEN_SIP_MESSAGE_H

#include "sip/address.h"
#include "sip/header.h"
#include "sip/method.h"
#include "sip/via.h"

enum {
    SIP_MAX_MESSAGE = 65535,
    SIP_DEFAULT_MAX_FORWARDS = 70,
};

/* Why a message is refused, as the status line of the refusal. */
struct sip_fault {
    unsigned status; /* 0 for none */
    char reason[60];
};

struct sip_msg {
    struct str text;
    struct sip_fault fault;

    bool is_request;
    enum sip_method method; /* a response has that of its CSeq */
    struct str method_name;
    struct sip_uri uri;
    unsigned status;
    struct str reason;

    struct sip_via via; /* the top one */
    struct sip_address from;
    struct sip_address to;
    struct sip_address contact; /* the first, if `contact_text` is there */
    struct str contact_text;
    struct str call_id;
    uint32_t cseq;
    int max_forwards; /* -1 if there is none */

    size_t header_count;
    size_t via_count;
    struct str headers;
    /* The run of lines that has every header but Via, From, To, Call-ID, CSeq, Max-Forwards and
     * Content-Length. Those may be in it too. */
    struct str extras;
    struct str body;
    struct str first[SIP_HEADER_ID_COUNT]; /* the value of each header's first line */
    bool repeats[SIP_HEADER_ID_COUNT];
};

/* Parses one datagram or one framed message, and unfolds its head in place. On failure `fault` says
 * why, and whatever could be read is still there to answer with. */
MUST_CHECK bool sip_parse(char *data, size_t length, struct sip_msg *msg);

/* A copy that owns its text, for the caller to free(). NULL without memory. */
struct sip_msg *sip_msg_copy(const struct sip_msg *msg);

/* Walks the lines of one header, or the comma-separated items on all of them. */
struct sip_cursor {
    const struct sip_msg *msg;
    enum sip_header_id id;
    bool started;
    struct str later_lines;
    struct str later_items;
};

static inline struct sip_cursor sip_cursor(const struct sip_msg *msg, enum sip_header_id id)
{
    return (struct sip_cursor){.msg = msg, .id = id};
}

bool sip_next_line(struct sip_cursor *cursor, struct str *value);
bool sip_next_item(struct sip_cursor *cursor, struct str *item);

/* sip_address_parse() for what sip_next_item() gave, which it may know already. */
MUST_CHECK bool sip_item_address(const struct sip_msg *msg, struct str item,
                                 struct sip_address *address);

/* Stops early at a malformed item. */
bool sip_next_address(struct sip_cursor *cursor, struct sip_address *address);
MUST_CHECK bool sip_first_address(const struct sip_msg *msg, enum sip_header_id id,
                                  struct sip_address *address);

size_t sip_count_items(const struct sip_msg *msg, enum sip_header_id id);

/* Whether a list such as Supported has this token, in any letter case. */
bool sip_lists(const struct sip_msg *msg, enum sip_header_id id, struct str token);

/* The value of the first line of any header, known or not; or absent. */
struct str sip_header_value(const struct sip_msg *msg, struct str name);

/* Writes all the items of a header, separated by commas. */
void sip_put_items(struct buf *out, const struct sip_msg *msg, enum sip_header_id id);

#endif
