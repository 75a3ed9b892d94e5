#include "route/referrals.h"

#include <stdlib.h>

#include "base/bytes.h"
#include "base/pack.h"
#include "sip/escape.h"

#define LIFETIME SECONDS(120) /* a phone may ask its user first */

struct referral {
    struct table_node node;
    struct table_node by_refer;
    struct referrals *referrals;
    struct parent parent;
    char *storage; /* of that */
    bool is_unproven;
    struct party referrer; /* if it is */
    struct timer expiry;
};

/* Every change is made from its bytes, ours too: which REFER it is, and unless that has been
 * refused, its errand, parent and referrer. */
enum {
    NEWS_SIZE = SIP_MAX_MESSAGE
};

/* A phone may change the target's scheme, host and parameters, and come on another flow. */
static struct str put_errand(struct buf *out, const struct referred *referred)
{
    const struct link *link = referred->recipient;
    struct str who = link->party.kind == PARTY_STRANGER ? HASH_BYTES(link->flow.remote.bytes)
                                                        : str_from(party_name(&link->party));
    BUF_LOCAL(plain, SIP_MAX_MESSAGE);
    sip_put_unescaped(&plain, referred->target->user);
    struct str user = buf_str(&plain);
    bytes_put_number(out, link->party.kind, 1);
    bytes_put_text(out, who);
    bytes_put_long_text(out, referred->call_id);
    bytes_put_long_text(out, referred->call_id.ptr ? STR_NONE : str_cut(&user, ';'));
    return buf_str(out);
}

static void put_refer(struct buf *out, const struct sip_msg *refer)
{
    bytes_put_long_text(out, refer->call_id);
    bytes_put_long_text(out, refer->from.tag);
    bytes_put_long_text(out, refer->via.branch);
}

static uint64_t take_key_of_refer(const struct referrals *referrals, struct str *rest)
{
    struct str call_id = bytes_take_long_text(rest);
    struct str tag = bytes_take_long_text(rest);
    return HASH(referrals->runtime->hasher, call_id, tag, bytes_take_long_text(rest));
}

static void put_terms(struct buf *out, const struct parent *parent, const struct party *unproven)
{
    bytes_put_long_text(out, parent->call_id);
    bytes_put_long_text(out, parent->caller);
    bytes_put_long_text(out, parent->callee);
    bytes_put_number(out, parent->floor, 1);
    BYTES_PUT(out, parent->depth);
    BYTES_PUT(out, parent->needs_srtp);
    BYTES_PUT(out, parent->is_anchored);
    bytes_put_number(out, unproven != NULL, 1);
    if (!unproven)
        return;
    bytes_put_number(out, unproven->kind, 1);
    bytes_put_text(out, str_from(unproven->peer));
    bytes_put_text(out, aor_str(&unproven->user));
}

static bool take_terms(struct str *rest, struct referral *referral)
{
    struct parent *parent = &referral->parent;
    struct party *referrer = &referral->referrer;
    parent->call_id = bytes_take_long_text(rest);
    parent->caller = bytes_take_long_text(rest);
    parent->callee = bytes_take_long_text(rest);
    parent->floor = bytes_take_number(rest, 1);
    BYTES_TAKE(rest, parent->depth);
    BYTES_TAKE(rest, parent->needs_srtp);
    BYTES_TAKE(rest, parent->is_anchored);
    BYTES_TAKE(rest, referral->is_unproven);
    referrer->kind = bytes_take_number(rest, 1);
    return str_copy(bytes_take_text(rest), referrer->peer, sizeof referrer->peer) &&
           str_copy(bytes_take_text(rest), referrer->user.text, sizeof referrer->user.text) &&
           (referral->storage = PACK(&parent->call_id, &parent->caller, &parent->callee));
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

static bool add(struct referrals *referrals, uint64_t key_of_refer, struct str rest)
{
    struct str errand = bytes_take_long_text(&rest);
    struct referral *referral = calloc(1, sizeof *referral);
    if (!referral || !take_terms(&rest, referral)) {
        free(referral);
        return false;
    }
    referral->referrals = referrals;
    table_add(&referrals->by_errand, &referral->node, HASH(referrals->runtime->hasher, errand));
    table_add(&referrals->by_refer, &referral->by_refer, key_of_refer);
    timer_start(&referrals->runtime->timers, &referral->expiry, LIFETIME, on_expiry);
    return true;
}

bool referrals_take(struct referrals *referrals, struct str news)
{
    uint64_t key = take_key_of_refer(referrals, &news);
    if (news.len > 0)
        return add(referrals, key, news);
    for (struct table_node *node; (node = table_find(&referrals->by_refer, key));)
        destroy(&CONTAINER_OF(node, struct referral, by_refer)->node);
    return true;
}

static bool announce(struct referrals *referrals, const struct buf *news)
{
    if (news->overflowed || !referrals_take(referrals, buf_str(news)))
        return false;
    if (referrals->share)
        referrals->share(referrals->owner, buf_str(news));
    return true;
}

bool referrals_add(struct referrals *referrals, const struct sip_msg *refer,
                   const struct referred *referred, const struct parent *parent,
                   const struct party *unproven)
{
    BUF_LOCAL(errand, NEWS_SIZE);
    BUF_LOCAL(news, NEWS_SIZE);
    put_refer(&news, refer);
    bytes_put_long_text(&news, put_errand(&errand, referred));
    put_terms(&news, parent, unproven);
    return !errand.overflowed && announce(referrals, &news);
}

void referrals_withdraw(struct referrals *referrals, const struct sip_msg *request)
{
    if (request->method != SIP_REFER)
        return;
    BUF_LOCAL(news, NEWS_SIZE);
    put_refer(&news, request);
    announce(referrals, &news);
}

/* Of several REFERs for one target, none can lower the floor or depth that another left. */
bool referrals_find(const struct referrals *referrals, const struct referred *referred,
                    struct parent *parent, const struct party **unproven)
{
    const struct referral *latest = NULL;
    struct parent most = {0};
    if (referrals->by_errand.count == 0)
        return false;
    BUF_LOCAL(errand, NEWS_SIZE);
    uint64_t key = HASH(referrals->runtime->hasher, put_errand(&errand, referred));
    TABLE_EACH_WITH_KEY (node, &referrals->by_errand, key) {
        const struct referral *each = referral_at(node);
        latest = latest && latest->expiry.due > each->expiry.due ? latest : each;
        most.floor = security_higher(most.floor, each->parent.floor);
        most.depth = most.depth > each->parent.depth ? most.depth : each->parent.depth;
    }
    if (!latest)
        return false;
    *unproven = latest->is_unproven ? &latest->referrer : NULL;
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
