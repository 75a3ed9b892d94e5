/* What the policy is asked. A question borrows everything in it. */
#ifndef LIMEN_POLICY_QUESTION_H
#define LIMEN_POLICY_QUESTION_H

#include "site/link.h"

enum decision {
    DECISION_REGISTER,
    DECISION_REQUEST,
    DECISION_DOWNGRADE,
    DECISION_UPGRADE,
    DECISION_REFER,
    DECISION_DERIVE,
    DECISION_RECORD_ROUTE,
    DECISION_FAILURE,
    DECISION_SEND,
    DECISION_COUNT,
};

enum cause {
    CAUSE_NONE,
    CAUSE_REQUEST,  /* the request would leave on a weaker hop */
    CAUSE_CONTACT,  /* a party gave a sip Contact in a SIPS dialog */
    CAUSE_REGISTER, /* a REGISTER would be forwarded on a weaker hop */
    CAUSE_REDIRECT, /* the sender would be redirected to sip, or a 3xx be followed */
    CAUSE_REFER,
    CAUSE_REPLACES,
    CAUSE_JOIN,
    CAUSE_3PCC,
    CAUSE_MEDIA, /* SRTP would continue as RTP */
    CAUSE_KEYS,  /* an SRTP key would cross a clear hop */
};

/* The call that a request concerns, or comes of. Zeroed, there is none. */
struct parent {
    struct str call_id; /* its caller's */
    struct str caller;  /* a user's address or a peer's name */
    struct str callee;
    enum security floor;
    unsigned depth; /* how many transfers led here */
    bool needs_srtp;
    bool is_anchored; /* its media */
};

struct question {
    enum decision decision;
    const struct sip_msg *msg;
    const struct link *from;
    struct str proven_names; /* in the sender's certificate */
    enum security floor;
    struct parent parent;
    int64_t time; /* seconds since 1970 */

    bool is_for_flow;
    bool is_tentative; /* the sender has yet to be challenged, so may be more than a stranger */

    /* Where they apply */
    const struct link *to;
    const struct sip_uri *target;
    enum security hop;
    const struct party *party; /* of the hop: the weaker side, or the receiver */
    enum cause cause;
    unsigned status;
    bool is_from_party;
    bool was_referred;
    bool sides_differ;
    bool is_under_grant;
    const char *routed_by; /* the rule's name, for the record */
};

/* As rules spell them: "request" for on.request. */
const char *decision_name(enum decision decision);
MUST_CHECK bool decision_parse(struct str name, enum decision *decision);

static inline bool cause_is_of_media(enum cause cause)
{
    return cause == CAUSE_MEDIA || cause == CAUSE_KEYS;
}

/* NULL for none. */
const char *cause_name(enum cause cause);

#endif
