/* REFER (RFC 3515), and an INVITE that replaces or joins a call: what the rules are asked, and how
 * each is translated for the party who gets it. Each reply has no status unless it is a refusal. */
#ifndef LIMEN_B2BUA_REFER_H
#define LIMEN_B2BUA_REFER_H

#include "b2bua/naming.h"

/* Each takes over the transaction: of a REFER, and of a SUBSCRIBE. */
void refer_within_call(struct call *call, struct leg *from, struct server_txn *txn);
void refer_route_subscribe(struct call *call, struct leg *from, struct server_txn *txn);

/* For a request outside any dialog. Each may pin it to `target`, with text in `scratch`. */
struct sip_reply refer_admit(struct b2bua *b2bua, struct inbound *refer, struct target *target,
                             struct buf *scratch);
struct sip_reply refer_admit_takeover(struct b2bua *b2bua, struct inbound *invite,
                                      struct target *target, struct buf *scratch);

/* Adds the Refer-To that `recipient` is to get, and expects the INVITE that it will make of it. */
struct sip_reply refer_translate(struct b2bua *b2bua, const struct inbound *refer,
                                 const struct link *recipient, struct sip_content *content,
                                 struct buf *scratch);

#endif
