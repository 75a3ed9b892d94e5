/* Carries out the verdicts of on.send. */
#ifndef LIMEN_ROUTE_EDIT_H
#define LIMEN_ROUTE_EDIT_H

#include "policy/verdict.h"

/* Whether a rule has added this header to those that cross. */
bool edit_passes(const struct verdict *verdict, const struct sip_header *header);

/* Whole header lines, as the edits leave them. What changes is written to `scratch`. */
struct str edit_headers(const struct verdict *verdict, struct str headers, struct buf *scratch);

/* Replaces the parts that the edits of this kind give. */
void edit_parts(const struct verdict *verdict, enum edit_kind kind, struct address_parts *parts);

/* Writes the lists that `codecs` gives, each ended by ';'. */
void edit_put_codecs(struct buf *out, const struct verdict *verdict);

#endif
