/* The subscription that a relayed REFER makes (RFC 3515 section 2.4), as each side knows it. */
#ifndef LIMEN_B2BUA_PROGRESS_H
#define LIMEN_B2BUA_PROGRESS_H

#include "b2bua/crossing.h"

/* Our REFER on this leg, with the CSeq `ours`, stands for the other side's. */
void progress_note_refer(struct leg *leg, uint32_t ours, uint32_t theirs);

/* For a NOTIFY or SUBSCRIBE of such a subscription. It leaves any other request as it is. */
void progress_translate(const struct crossing *crossing, const struct leg *from,
                        const struct leg *to, struct sip_content *content, struct buf *scratch);

#endif
