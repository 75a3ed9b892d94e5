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
};

static inline struct runtime *agent_runtime(const struct agent *agent)
{
    return agent->txns->runtime;
}

#endif
