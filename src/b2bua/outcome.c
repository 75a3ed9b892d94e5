#include "b2bua/outcome.h"

#include <stdlib.h>

#include "base/pack.h"

enum worth {
    SAYS_WHAT_TO_MEND,
    SAYS_WHY,
    SAYS_LITTLE,
    IS_OUR_GUESS,
    WORTHS
};

/* A challenge is of no use to the sender, who cannot answer it through us. */
static enum worth worth_of(unsigned cause)
{
    if (cause == 415 || cause == 420 || cause == 484)
        return SAYS_WHAT_TO_MEND;
    if (cause == 401 || cause == 407 || cause == 408 || cause == 480 || cause == 503)
        return SAYS_LITTLE;
    return SAYS_WHY;
}

/* Lower is better: 6xx, then the lowest class, and within a class what tells the sender most. */
static unsigned rank(unsigned status, unsigned cause, bool is_ours)
{
    unsigned class = status / 100;
    return (class == 6 ? 0 : class) * WORTHS + (is_ours ? IS_OUR_GUESS : worth_of(cause));
}

static void consider(struct outcome *outcome, struct sip_reply reply, unsigned cause, bool is_ours)
{
    if (outcome->reply.status && !outcome->is_superseded &&
        rank(reply.status, cause, is_ours) >=
            rank(outcome->reply.status, outcome->cause, outcome->is_ours))
        return;
    outcome_destroy(outcome);
    outcome->storage = PACK(&reply.reason, &reply.content.headers, &reply.content.body);
    outcome->reply = outcome->storage ? reply : SIP_REPLY(reply.status);
    outcome->cause = cause;
    outcome->is_ours = is_ours;
    outcome->is_superseded = false;
}

void outcome_consider(struct outcome *outcome, const struct crossing *crossing)
{
    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    consider(outcome, crossing_reply(crossing, &scratch), crossing->msg->status, false);
}

void outcome_consider_reply(struct outcome *outcome, const struct sip_reply *reply)
{
    consider(outcome, *reply, reply->status, true);
}

/* A phone that cannot be reached is away. 503 would say that the border is. */
void outcome_consider_own(struct outcome *outcome, const struct link *target, unsigned status)
{
    consider(outcome, SIP_REPLY(status == 503 && target->party.kind == PARTY_USER ? 480 : status),
             status, true);
}

void outcome_destroy(struct outcome *outcome)
{
    free(outcome->storage);
    outcome->storage = NULL;
}
