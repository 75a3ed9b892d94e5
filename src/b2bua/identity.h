/* Who a message says that it is from and to, as the other side may see it: with no address of this
 * side, and with the privacy that was asked for (RFC 3323, RFC 3325). */
#ifndef LIMEN_B2BUA_IDENTITY_H
#define LIMEN_B2BUA_IDENTITY_H

#include "b2bua/crossing.h"

/* False if it marks as critical a kind of privacy that we cannot give (RFC 3323 section 5). */
bool identity_can_be_protected(const struct sip_msg *request);

/* Whether the message asks to keep its sender's identity from all but trusted peers. */
bool identity_is_private(const struct sip_msg *msg);

/* Whether the sender or a rule keeps the sender's identity from all but trusted peers. */
bool identity_is_withheld(const struct crossing *crossing, const struct verdict *edits);

/* Writes a Referred-By line, with what would reveal its side replaced. */
void identity_put_referrer(struct buf *out, const struct crossing *crossing, struct str value);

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
