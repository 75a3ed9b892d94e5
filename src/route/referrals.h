/* The REFERs that we have relayed, for as long as the INVITE that one asks for may still come. */
#ifndef LIMEN_ROUTE_REFERRALS_H
#define LIMEN_ROUTE_REFERRALS_H

#include "base/runtime.h"
#include "base/table.h"
#include "policy/question.h"

struct referrals {
    struct runtime *runtime;
    struct table by_errand;
    struct table by_refer;

    /* In a cluster that INVITE may come to any node, so this passes each change on; may be NULL. */
    void (*share)(void *owner, struct str news);
    void *owner;
};

/* What a REFER asks of its recipient. */
struct referred {
    const struct link *recipient;
    const struct sip_uri *target;
    struct str call_id; /* of the dialog to replace or join, or absent */
};

MUST_CHECK bool referrals_init(struct referrals *referrals, struct runtime *runtime);
void referrals_destroy(struct referrals *referrals);

/* `parent` is what that INVITE inherits. `unproven` is NULL, or a referrer who is yet to be found a
 * party to the call that the REFER names. False without memory. */
MUST_CHECK bool referrals_add(struct referrals *referrals, const struct sip_msg *refer,
                              const struct referred *referred, const struct parent *parent,
                              const struct party *unproven);

/* The request, which may be any, has been refused. */
void referrals_withdraw(struct referrals *referrals, const struct sip_msg *request);

/* False if no REFER asked for this. What it gives is valid until the loop next turns. */
bool referrals_find(const struct referrals *referrals, const struct referred *referred,
                    struct parent *parent, const struct party **unproven);

/* What another node has shared. False without memory. */
bool referrals_take(struct referrals *referrals, struct str news);

#endif
