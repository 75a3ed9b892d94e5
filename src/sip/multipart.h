/* The parts of a multipart body (RFC 2046 section 5.1.1), as slices into it. */
#ifndef LIMEN_SIP_MULTIPART_H
#define LIMEN_SIP_MULTIPART_H

#include "base/str.h"

struct multipart {
    struct str boundary;
    struct str rest;
};

struct body_part {
    struct str whole; /* headers and content, as a signature covers them */
    struct str headers;
    struct str content;
};

/* Whether a Content-Type, less its parameters, is this one. */
bool media_type_is(struct str content_type, struct str type);

/* Fails if the Content-Type has no boundary, or the body never reaches it. */
MUST_CHECK bool multipart_open(struct multipart *parts, struct str content_type, struct str body);
bool multipart_next(struct multipart *parts, struct body_part *part);

struct body_part body_part_of(struct str whole);

#endif
