/* One dialog that comes of another, and so has its floor (RFC 5630 section 5.1.1.3). What is here
 * holds for the B2BUA and the proxy alike. Each reply has no status unless it is a refusal. */
#ifndef LIMEN_ROUTE_DERIVE_H
#define LIMEN_ROUTE_DERIVE_H

#include "route/router.h"
#include "sip/reference.h"

/* Asks on.refer, and for relay() holds Refer-To to the floor. `refer->parent` is the call that it
 * concerns, and `recipient` is NULL if that is not known yet. */
struct sip_reply derive_judge_refer(struct router *router, const struct inbound *refer,
                                    const struct link *recipient, const struct refer_to *to,
                                    enum verdict_kind *kind);

/* The same for one who can only relay. */
struct sip_reply derive_judge_relay(struct router *router, const struct inbound *refer,
                                    const struct link *recipient, const struct refer_to *to);

/* Notes a REFER that is being relayed, with `to` as its recipient gets it. False without memory. */
MUST_CHECK bool derive_expect(struct router *router, const struct inbound *refer,
                              const struct link *recipient, const struct refer_to *to,
                              bool is_unproven);

/* Gives an INVITE the parent of the REFER that asked for it, if one did. */
void derive_recall(struct router *router, struct inbound *invite);

/* The dialog that an INVITE would replace or join. */
struct sip_reply derive_read_takeover(const struct sip_msg *invite, struct dialog_name *name);

/* Asks on.derive about that, and holds the INVITE to that dialog's floor. */
struct sip_reply derive_judge_takeover(struct router *router, struct inbound *invite,
                                       const struct parent *parent, bool is_from_party);

/* Holds the sender's own side to the floor that its request has inherited. */
struct sip_reply derive_hold_sender(struct router *router, struct inbound *invite);

/* 403, or what the sender's dialect has for it. */
struct sip_reply derive_below_floor(const struct router *router, const struct link *sender);

#endif
