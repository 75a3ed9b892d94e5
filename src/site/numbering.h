/* Turns telephone numbers as people dial them into E.164. */
#ifndef LIMEN_SITE_NUMBERING_H
#define LIMEN_SITE_NUMBERING_H

#include "base/buf.h"

/* With no country, only numbers that begin with '+' are understood. */
struct numbering {
    struct str country;
    struct str international; /* the prefixes that are dialled */
    struct str national;
    struct str area;        /* of a local number; absent if there are none */
    size_t national_digits; /* a number this long needs no prefix; 0 if all do */
    size_t shortest;        /* anything shorter is an extension or a service */
};

/* Writes "+4930123456". False, with nothing written, if it is no such number. */
bool numbering_put_e164(struct buf *out, const struct numbering *numbering, struct str dialled);

#endif
