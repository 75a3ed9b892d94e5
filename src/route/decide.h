/* Asks the policy, and keeps the record. Nothing else calls policy_decide() for live traffic. */
#ifndef LIMEN_ROUTE_DECIDE_H
#define LIMEN_ROUTE_DECIDE_H

#include "route/targets.h"

/* What a rule is asked when one side of a request would fall below its floor. */
struct downgrade {
    enum cause cause;
    enum security floor;
    enum security hop;
    struct link *weaker; /* the inbound link itself, or one that leads on */
    const struct sip_uri *uri;
};

/* Whether on.register would forward a REGISTER whose sender has proved nothing, and so spare it our
 * challenge. It leaves no trace. */
bool decide_would_forward(struct router *router, const struct inbound *inbound);

/* on.register or on.request, by the method. Valid until the next request. */
const struct verdict *decide_request(struct router *router, struct inbound *inbound);

/* on.send, for a message that crosses: VERDICT_EDIT or VERDICT_ERROR. Valid until it is next asked.
 * `target` is NULL inside a dialog. */
const struct verdict *decide_edits(struct router *router, const struct sip_msg *msg,
                                   const struct link *from, const struct link *to,
                                   const struct sip_uri *target);

/* VERDICT_ALLOW, VERDICT_DENY or VERDICT_ERROR. */
enum verdict_kind decide_upgrade(struct router *router, const struct inbound *inbound,
                                 const struct target *target);

/* on.refer, and on.derive with the request's cause. Each is valid until it is next asked. */
const struct verdict *decide_refer(struct router *router, const struct inbound *refer,
                                   const struct link *recipient, const struct sip_uri *target);
const struct verdict *decide_derive(struct router *router, const struct inbound *inbound,
                                    const struct sip_uri *target, bool is_from_party);

/* VERDICT_DOUBLE, VERDICT_SINGLE, VERDICT_STAY_OFF or VERDICT_ERROR. */
enum verdict_kind decide_record_route(struct router *router, const struct inbound *inbound,
                                      const struct target *target);

/* VERDICT_NEXT_TARGET, VERDICT_STOP or VERDICT_ERROR. */
enum verdict_kind decide_failure(struct router *router, const struct inbound *inbound,
                                 const struct target *target, unsigned status);

/* VERDICT_ALLOW, VERDICT_DENY or VERDICT_ERROR. This is the only place where a link gets a grant.
 */
enum verdict_kind decide_downgrade(struct router *router, const struct inbound *inbound,
                                   const struct downgrade *downgrade);

/* Whether a link that is held to sips may go on, given the Contact in `msg`. Under a grant it is
 * spoken to as sip from then on (RFC 5630 sections 5.1.1.2 and 5.1.2). */
enum verdict_kind decide_contact(struct router *router, const struct inbound *inbound,
                                 struct link *link, const struct sip_msg *msg);

#endif
