/* The lines and words of a session description. */
#ifndef LIMEN_SDP_LINE_H
#define LIMEN_SDP_LINE_H

#include "base/str.h"

struct sdp_line {
    struct str text;
    char type;        /* 0 if it is not like "x=" */
    struct str name;  /* of an attribute */
    struct str value; /* what follows "x=", or "a=name:" */
};

/* Takes one off `rest`, and passes over empty ones. False at the end. */
bool sdp_next_line(struct str *rest, struct sdp_line *line);

/* The same for the next attribute with this name. */
bool sdp_next_attribute(struct str *rest, struct str name, struct str *value);

/* Empty at the end. */
struct str sdp_next_word(struct str *rest);

/* In any case of letters. */
bool sdp_text_has(struct str text, struct str part);

#endif
