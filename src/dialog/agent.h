/* What all our user agents share. */
#ifndef LIMEN_DIALOG_AGENT_H
#define LIMEN_DIALOG_AGENT_H

#include "auth/digester.h"
#include "txn/txns.h"

#define AGENT_CAPABILITIES                                                                        \
    "Allow: INVITE, ACK, CANCEL, BYE, OPTIONS, PRACK, UPDATE, INFO, MESSAGE, SUBSCRIBE, NOTIFY, " \
    "PUBLISH, REFER\r\n" AGENT_EXTENSIONS
#define AGENT_EXTENSIONS "Supported: 100rel, timer, replaces, norefersub\r\n"

struct agent {
    struct txns *txns;
    const struct site *site;   /* the one in force */
    struct digester *digester; /* borrowed */
    struct table legs;         /* by local tag */

    /* Brings back the leg with this tag, if it has been put away. */
    void (*rouse)(void *owner, uint64_t tag);
    void *owner;
};

/* The first of the legs with this tag, for table_find_next(). */
static inline struct table_node *agent_find_leg(const struct agent *agent, uint64_t tag)
{
    agent->rouse(agent->owner, tag);
    return table_find(&agent->legs, tag);
}

static inline struct runtime *agent_runtime(const struct agent *agent)
{
    return agent->txns->runtime;
}

#endif
