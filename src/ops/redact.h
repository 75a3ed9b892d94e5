/* Takes the secrets out of a message that is to be shown. It goes by the text alone, so that it
 * also serves for a message that is malformed, or is inside another. */
#ifndef LIMEN_OPS_REDACT_H
#define LIMEN_OPS_REDACT_H

#include <stddef.h>

/* Overwrites digests, keys and passwords with x, in time that is linear in the length. */
void redact(char *text, size_t length);

#endif
