#include "route/outcome.h"

#include <stdlib.h>

#include "base/pack.h"

enum worth {
    SAYS_WHAT_TO_MEND,
    SAYS_WHY,
    SAYS_LITTLE,
    IS_OUR_GUESS,
    WORTHS
};

static bool is_challenge(unsigned status)
{
    return status == 401 || status == 407;
}

/* A challenge is of use to the sender only if it is passed on as one. */
static enum worth worth_of(unsigned status, unsigned cause)
{
    if (is_challenge(status) || cause == 415 || cause == 420 || cause == 484)
        return SAYS_WHAT_TO_MEND;
    if (is_challenge(cause) || cause == 408 || cause == 430 || cause == 480 || cause == 503)
        return SAYS_LITTLE;
    return SAYS_WHY;
}

/* Lower is better: 6xx, then the lowest class, and within a class what tells the sender most. */
static unsigned rank(unsigned status, unsigned cause, bool is_ours)
{
    unsigned class = status / 100;
    return (class == 6 ? 0 : class) * WORTHS + (is_ours ? IS_OUR_GUESS : worth_of(status, cause));
}

static void keep(struct outcome *outcome, struct sip_reply reply)
{
    char *storage = PACK(&reply.reason, &reply.content.headers, &reply.content.body, &reply.to_tag);
    outcome_destroy(outcome);
    outcome->storage = storage;
    outcome->reply = storage ? reply : SIP_REPLY(reply.status);
}

/* Step 7: the sender must be able to answer every fork at once. */
static void add_challenges(struct outcome *outcome, struct str headers)
{
    struct sip_reply reply = outcome->reply;
    BUF_LOCAL(all, SIP_MAX_MESSAGE / 2);
    buf_put_str(&all, reply.content.headers);
    for (struct sip_header header; sip_header_next(&headers, &header);)
        if (header.id == SIP_H_WWW_AUTHENTICATE || header.id == SIP_H_PROXY_AUTHENTICATE)
            sip_put_header(&all, header.id, header.value);
    reply.content.headers = buf_str(&all);
    if (!all.overflowed)
        keep(outcome, reply);
}

void outcome_consider(struct outcome *outcome, struct sip_reply reply, unsigned cause, bool is_ours)
{
    bool has_rival = outcome->reply.status && !outcome->is_superseded;
    if (has_rival && is_challenge(reply.status) && is_challenge(outcome->reply.status))
        add_challenges(outcome, reply.content.headers);
    if (has_rival && rank(reply.status, cause, is_ours) >=
                         rank(outcome->reply.status, outcome->cause, outcome->is_ours))
        return;
    keep(outcome, reply);
    outcome->cause = cause;
    outcome->is_ours = is_ours;
    outcome->is_superseded = false;
}

void outcome_destroy(struct outcome *outcome)
{
    free(outcome->storage);
    outcome->storage = NULL;
}
