/* The %HH escapes of URIs (RFC 3261 section 19.1.2). */
#ifndef LIMEN_SIP_ESCAPE_H
#define LIMEN_SIP_ESCAPE_H

#include "base/buf.h"

/* What a user part may hold unescaped besides the unreserved characters. */
#define SIP_USER_MARKS "&=+$,;?/"

/* Whether the text holds only unreserved characters, `marks` and well-formed escapes. */
bool sip_is_escaped_text(struct str text, struct str marks);

void sip_put_unescaped(struct buf *out, struct str text);

/* Escapes all but the unreserved characters and `marks`. */
void sip_put_escaped(struct buf *out, struct str plain, struct str marks);

/* Writes plain text as the user part of a URI. */
static inline void sip_put_escaped_user(struct buf *out, struct str plain)
{
    sip_put_escaped(out, plain, STR(SIP_USER_MARKS));
}

/* Compare what the texts stand for: "%61" equals "a". */
bool sip_escaped_equal(struct str a, struct str b);
bool sip_escaped_equal_nocase(struct str a, struct str b);

#endif
