#include "route/referrals.h"

#include <stdlib.h>

#include "base/pack.h"
#include "sip/escape.h"

#define LIFETIME SECONDS(120) /* a phone may ask its user first */

struct referral {
    struct table_node node;
    struct referrals *referrals;
    struct parent parent;
    char *storage; /* of that */
    struct timer expiry;
};

/* A phone may change the target's scheme, host and parameters, and come on another flow. */
static uint64_t key_of(const struct referrals *referrals, const struct referred *referred)
{
    const struct link *link = referred->recipient;
    struct str who = link->party.kind == PARTY_STRANGER ? HASH_BYTES(link->flow.remote.bytes)
                                                        : str_from(party_name(&link->party));
    BUF_LOCAL(plain, SIP_MAX_MESSAGE);
    sip_put_unescaped(&plain, referred->target->user);
    struct str user = buf_str(&plain);
    return HASH(referrals->runtime->hasher, HASH_BYTES(link->party.kind), who, referred->call_id,
                referred->call_id.ptr ? STR_NONE : str_cut(&user, ';'));
}

static struct referral *referral_at(struct table_node *node)
{
    return CONTAINER_OF(node, struct referral, node);
}

static void destroy(struct table_node *node)
{
    struct referral *referral = referral_at(node);
    table_remove(&referral->referrals->by_errand, node);
    timer_stop(&referral->expiry);
    free(referral->storage);
    free(referral);
}

static void on_expiry(struct timer *timer)
{
    destroy(&CONTAINER_OF(timer, struct referral, expiry)->node);
}

/* A second REFER for the same target cannot lower the floor or depth that the first one left. */
bool referrals_add(struct referrals *referrals, const struct referred *referred,
                   const struct parent *parent)
{
    uint64_t key = key_of(referrals, referred);
    struct table_node *earlier = table_find(&referrals->by_errand, key);
    struct referral *referral = malloc(sizeof *referral);
    if (!referral)
        return false;
    *referral = (struct referral){.referrals = referrals, .parent = *parent};
    struct parent *own = &referral->parent;
    referral->storage = PACK(&own->call_id, &own->caller, &own->callee);
    if (!referral->storage) {
        free(referral);
        return false;
    }
    if (earlier) {
        const struct parent *first = &referral_at(earlier)->parent;
        own->floor = security_higher(own->floor, first->floor);
        own->depth = own->depth > first->depth ? own->depth : first->depth;
        destroy(earlier);
    }
    table_add(&referrals->by_errand, &referral->node, key);
    timer_start(&referrals->runtime->timers, &referral->expiry, LIFETIME, on_expiry);
    return true;
}

const struct parent *referrals_find(const struct referrals *referrals,
                                    const struct referred *referred)
{
    struct table_node *node = referrals->by_errand.count > 0
                                  ? table_find(&referrals->by_errand, key_of(referrals, referred))
                                  : NULL;
    return node ? &referral_at(node)->parent : NULL;
}

bool referrals_init(struct referrals *referrals, struct runtime *runtime)
{
    referrals->runtime = runtime;
    return table_init(&referrals->by_errand);
}

void referrals_destroy(struct referrals *referrals)
{
    table_destroy(&referrals->by_errand, destroy);
}
