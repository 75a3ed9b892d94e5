/* Whether an offer or answer may cross a bridge: it must be sound, have a codec that the rules
 * allow, find ports, and expose nothing that no rule has allowed. Each reply has no status unless
 * it is a refusal. */
#ifndef LIMEN_B2BUA_VETTING_H
#define LIMEN_B2BUA_VETTING_H

#include "b2bua/call.h"

#define NO_MEDIA_PORT SIP_REPLY_BECAUSE(503, "No Media Port Is Free")

struct side {
    struct link *link;
    struct session *session;
};

struct vetting {
    struct router *router;
    const struct inbound *inbound; /* what the rules are asked about */
    const struct sip_msg *msg;
    struct side from; /* with no session if the message is of our own making */
    struct side to;
};

/* A signed or encrypted description takes both sessions off the relay, since it must cross whole.
 */
struct sip_reply vetting_judge(const struct vetting *vetting);

/* For a message of one of a call's legs. */
struct sip_reply vetting_in_call(struct call *call, struct leg *from, const struct sip_msg *msg);

/* For two legs that are to be joined. They lose their grants, which were for other calls; all but
 * `fresh`, which may be NULL. */
struct sip_reply vetting_of_joining(struct router *router, const struct inbound *request,
                                    struct leg *legs[2], const struct leg *fresh);

/* Whether what a call's legs have agreed is within the grants that they have. No rule is asked. */
bool vetting_holds(struct call *call);

#endif
