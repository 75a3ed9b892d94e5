#include "route/quota.h"

#include <stdlib.h>

#include "base/bytes.h"

#define BURST SECONDS(1) /* a second's worth of calls may come at once */

struct meter {
    struct table_node node;
    struct quotas *quotas;
    unsigned calls;
    int64_t paid_until; /* microseconds: each call moves it on by its share of a second */
    struct timer eviction;
    enum party_kind kind;
    char name[];
};

static uint64_t key_for(const struct quotas *quotas, enum party_kind kind, struct str name)
{
    return HASH(quotas->runtime->hasher, HASH_BYTES(kind), name);
}

static uint64_t key_of(const struct quotas *quotas, const struct party *party)
{
    return key_for(quotas, party->kind, str_from(party_name(party)));
}

static struct meter *find(const struct quotas *quotas, uint64_t key)
{
    struct table_node *node = table_find(&quotas->meters, key);
    return node ? CONTAINER_OF(node, struct meter, node) : NULL;
}

/* When the party's calls would be paid for, with one more. */
static int64_t paid_with_another(const struct meter *meter, unsigned rate)
{
    int64_t now = meter->quotas->runtime->timers.now * 1000;
    return (meter->paid_until > now ? meter->paid_until : now) + (rate ? 1000000 / rate : 0);
}

bool quota_has_room(struct quotas *quotas, const struct site *site, const struct link *link)
{
    struct caps caps = link_caps(link, site);
    const struct meter *meter =
        caps.calls || caps.call_rate ? find(quotas, key_of(quotas, &link->party)) : NULL;
    return !meter || ((!caps.calls || meter->calls < caps.calls) &&
                      (!caps.call_rate || paid_with_another(meter, caps.call_rate) <=
                                              (quotas->runtime->timers.now + BURST) * 1000));
}

static struct meter *count_call(struct quotas *quotas, enum party_kind kind, struct str name)
{
    if (kind == PARTY_STRANGER)
        return NULL;
    uint64_t key = key_for(quotas, kind, name);
    struct meter *meter = find(quotas, key);
    if (!meter && (meter = calloc(1, sizeof *meter + name.len + 1))) {
        meter->quotas = quotas;
        meter->kind = kind;
        memcpy(meter->name, name.ptr, name.len);
        table_add(&quotas->meters, &meter->node, key);
    }
    if (meter) {
        timer_stop(&meter->eviction);
        meter->calls++;
    }
    return meter;
}

struct meter *quota_take(struct quotas *quotas, const struct site *site, const struct link *link)
{
    struct meter *meter = count_call(quotas, link->party.kind, str_from(party_name(&link->party)));
    if (meter)
        meter->paid_until = paid_with_another(meter, link_caps(link, site).call_rate);
    return meter;
}

void quota_save(struct buf *out, const struct meter *meter)
{
    bytes_put_number(out, meter ? meter->kind : PARTY_STRANGER, 1);
    bytes_put_text(out, meter ? str_from(meter->name) : STR_NONE);
}

struct meter *quota_restore(struct quotas *quotas, struct str *rest)
{
    enum party_kind kind = bytes_take_number(rest, 1);
    return count_call(quotas, kind, bytes_take_text(rest));
}

size_t quota_calls_of(const struct quotas *quotas, const struct party *party)
{
    const struct meter *meter = find(quotas, key_of(quotas, party));
    return meter ? meter->calls : 0;
}

static void destroy(struct table_node *node)
{
    struct meter *meter = CONTAINER_OF(node, struct meter, node);
    table_remove(&meter->quotas->meters, node);
    timer_stop(&meter->eviction);
    free(meter);
}

static void on_eviction(struct timer *timer)
{
    destroy(&CONTAINER_OF(timer, struct meter, eviction)->node);
}

void quota_release(struct meter *meter)
{
    if (meter && --meter->calls == 0)
        timer_start(&meter->quotas->runtime->timers, &meter->eviction, BURST, on_eviction);
}

bool quotas_init(struct quotas *quotas, struct runtime *runtime)
{
    quotas->runtime = runtime;
    return table_init(&quotas->meters);
}

void quotas_destroy(struct quotas *quotas)
{
    table_destroy(&quotas->meters, destroy);
}
