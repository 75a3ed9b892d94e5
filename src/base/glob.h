/* Shell-style patterns: "*" for any run of bytes, "?" for one, "[0-9#]" and "[!0]" for one of a
 * set.
 * "[*]" is a literal star. Matching takes at most the product of the two lengths. */
#ifndef LIMEN_BASE_GLOB_H
#define LIMEN_BASE_GLOB_H

#include "base/str.h"

bool glob_matches(struct str pattern, struct str text);

/* The length of the start that stands only for itself. */
size_t glob_literal_length(struct str pattern);

#endif
