/* Who a message says that it is from and to, as the other side may see it: with no address of this
 * side, and with the privacy that was asked for (RFC 3323, RFC 3325). */
#ifndef LIMEN_B2BUA_IDENTITY_H
#define LIMEN_B2BUA_IDENTITY_H

#include "b2bua/crossing.h"

/* Whether the sender is to be made anonymous: a rule says so, or they ask it and the next hop is
 * not one that is trusted to see to it. */
bool identity_is_withheld(const struct crossing *crossing, const struct verdict *edits);

/* From and To for a new leg, in that leg's scheme (RFC 5630 section 5.1.1). */
struct str identity_put_from(struct buf *out, const struct crossing *crossing,
                             const struct verdict *edits);
struct str identity_put_to(struct buf *out, const struct crossing *crossing,
                           const struct verdict *edits, const struct target *target);

/* Writes one line of P-Asserted-Identity, if it comes from a trusted peer. */
void identity_put_asserted(struct buf *out, const struct crossing *crossing, struct str line);

/* The header lines as privacy leaves them. It has the last word, after the rules' edits. */
struct str identity_protect(const struct crossing *crossing, const struct verdict *edits,
                            struct str headers, struct buf *scratch);

#endif
