/* A trace as a ladder diagram: callers on the left, Limen in the middle, callees on the right. */
#ifndef LIMEN_CLI_LADDER_H
#define LIMEN_CLI_LADDER_H

#include "base/json.h"
#include "cli/sieve.h"

void ladder_print_key(void);

/* `in_full` adds the text of a message. */
void ladder_print(const struct sifted *sifted, bool in_full);

/* The same as an object. NULL without memory. */
json_t *ladder_describe(const struct sifted *sifted);

#endif
