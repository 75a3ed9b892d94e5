#include "route/referrals.h"

#include <stdlib.h>

#include "base/pack.h"
#include "sip/escape.h"

#define LIFETIME SECONDS(120) /* a phone may ask its user first */

struct referral {
    struct table_node node;
    struct table_node by_refer;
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
    table_remove(&referral->referrals->by_refer, &referral->by_refer);
    timer_stop(&referral->expiry);
    free(referral->storage);
    free(referral);
}

static void on_expiry(struct timer *timer)
{
    destroy(&CONTAINER_OF(timer, struct referral, expiry)->node);
}

static uint64_t key_of_refer(const struct referrals *referrals, const struct sip_msg *refer)
{
    return HASH(referrals->runtime->hasher, refer->call_id, refer->from.tag, refer->via.branch);
}

bool referrals_add(struct referrals *referrals, const struct sip_msg *refer,
                   const struct referred *referred, const struct parent *parent)
{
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
    table_add(&referrals->by_errand, &referral->node, key_of(referrals, referred));
    table_add(&referrals->by_refer, &referral->by_refer, key_of_refer(referrals, refer));
    timer_start(&referrals->runtime->timers, &referral->expiry, LIFETIME, on_expiry);
    return true;
}

void referrals_withdraw(struct referrals *referrals, const struct sip_msg *request)
{
    if (request->method != SIP_REFER)
        return;
    uint64_t key = key_of_refer(referrals, request);
    for (struct table_node *node; (node = table_find(&referrals->by_refer, key));)
        destroy(&CONTAINER_OF(node, struct referral, by_refer)->node);
}

/* Of several REFERs for one target, none can lower the floor or depth that another left. */
bool referrals_find(const struct referrals *referrals, const struct referred *referred,
                    struct parent *parent)
{
    const struct referral *latest = NULL;
    struct parent most = {0};
    if (referrals->by_errand.count == 0)
        return false;
    uint64_t key = key_of(referrals, referred);
    TABLE_EACH_WITH_KEY (node, &referrals->by_errand, key) {
        const struct referral *each = referral_at(node);
        latest = latest && latest->expiry.due > each->expiry.due ? latest : each;
        most.floor = security_higher(most.floor, each->parent.floor);
        most.depth = most.depth > each->parent.depth ? most.depth : each->parent.depth;
    }
    if (!latest)
        return false;
    *parent = latest->parent;
    parent->floor = most.floor;
    parent->depth = most.depth;
    return true;
}

bool referrals_init(struct referrals *referrals, struct runtime *runtime)
{
    referrals->runtime = runtime;
    return table_init(&referrals->by_errand) && table_init(&referrals->by_refer);
}

void referrals_destroy(struct referrals *referrals)
{
    table_destroy(&referrals->by_errand, destroy);
    table_destroy(&referrals->by_refer, NULL);
}
