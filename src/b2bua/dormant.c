#include "b2bua/dormant.h"

#include <stdlib.h>

#include "b2bua/renegotiate.h"
#include "b2bua/saved_call.h"
#include "base/bytes.h"
#include "dialog/saved.h"
#include "site/link_bytes.h"

/* By then the transactions that made or changed it have gone. */
#define QUIET_TIME (SIP_TIMEOUT + SECONDS(1))

enum {
    LARGEST = 16384
};

struct bookmark {
    struct table_node node;
    struct dormant *dormant;
};

struct dormant {
    struct list node;
    struct bookmark bookmarks[2]; /* by each leg's tag */
    struct b2bua *b2bua;
    struct timer alarm;
    struct keepsake *keepsake;
    struct meter *meters[4]; /* owned, as is the history */
    struct history history;
    millis latest_end;
    uint8_t floor;
    uint8_t hops[2];
    uint16_t depth;
    uint16_t size;
    char bytes[];
};

struct dormant *dormant_at(struct list *node)
{
    return CONTAINER_OF(node, struct dormant, node);
}

/* The callee's Call-ID comes first, so that it can be read without the rest. */
struct glimpse dormant_glimpse(const struct dormant *dormant)
{
    struct str rest = {dormant->bytes, dormant->size};
    return (struct glimpse){.history = &dormant->history,
                            .callee_call_id = bytes_take_long_text(&rest),
                            .floor = dormant->floor,
                            .hops = {dormant->hops[0], dormant->hops[1]},
                            .media = {"direct", "direct"}};
}

static void destroy(struct dormant *dormant)
{
    list_remove(&dormant->node);
    for (size_t i = 0; i < 2; i++)
        table_remove(&dormant->b2bua->bookmarks, &dormant->bookmarks[i].node);
    timer_stop(&dormant->alarm);
    free(dormant);
}

static struct leg *restore_leg(struct agent *agent, struct str *rest)
{
    struct link link;
    return link_take_bytes(rest, agent->site, &link) ? leg_restore(agent, &link, rest, 0) : NULL;
}

static struct call *restore(const struct dormant *dormant)
{
    struct b2bua *b2bua = dormant->b2bua;
    struct str rest = {dormant->bytes, dormant->size};
    (void)bytes_take_long_text(&rest);
    struct call *call = calloc(1, sizeof *call);
    if (call && (call->caller = restore_leg(b2bua->agent, &rest)) &&
        (call->callee = restore_leg(b2bua->agent, &rest)) && saved_call_take_texts(&rest, call))
        return call;
    if (call)
        call_put_away(call);
    return NULL;
}

struct call *dormant_wake(struct dormant *dormant)
{
    struct call *call = restore(dormant);
    if (!call)
        return NULL;
    call->b2bua = dormant->b2bua;
    call->keepsake = dormant->keepsake;
    call->floor = dormant->floor;
    call->depth = dormant->depth;
    call->history = dormant->history;
    memcpy(call->meters, dormant->meters, sizeof call->meters);
    memcpy(call->sponsors, dormant->meters + 2, sizeof call->sponsors);
    call_resume(call, dormant->latest_end);
    destroy(dormant);
    return call;
}

static void on_alarm(struct timer *timer)
{
    struct dormant *dormant = CONTAINER_OF(timer, struct dormant, alarm);
    if (!dormant_wake(dormant))
        timer_start(&dormant->b2bua->router->runtime->timers, timer, SECONDS(1), on_alarm);
}

void dormant_rouse(void *b2bua, uint64_t tag)
{
    struct table_node *node = table_find(&((struct b2bua *)b2bua)->bookmarks, tag);
    if (node)
        dormant_wake(CONTAINER_OF(node, struct bookmark, node)->dormant);
}

static bool wake_and_write(void *owner, struct buf *out)
{
    struct call *call = dormant_wake(owner);
    return call && call->keepsake->ops->write(call, out);
}

static void vanish(void *owner)
{
    struct dormant *dormant = owner;
    for (size_t i = 0; i < COUNT_OF(dormant->meters); i++)
        quota_release(dormant->meters[i]);
    history_clear(&dormant->history);
    destroy(dormant);
}

static const struct keepsake_ops keepsake_ops = {wake_and_write, vanish};

static millis earlier(millis a, millis b)
{
    return a < b ? a : b;
}

static struct dormant *write_down(struct call *call)
{
    BUF_LOCAL(bytes, LARGEST);
    bytes_put_long_text(&bytes, call->callee->dialog.call_id);
    link_put_bytes(&bytes, &call->caller->link);
    leg_save(&bytes, call->caller);
    link_put_bytes(&bytes, &call->callee->link);
    leg_save(&bytes, call->callee);
    saved_call_put_texts(&bytes, call);
    struct dormant *dormant = bytes.overflowed ? NULL : malloc(sizeof *dormant + bytes.len);
    if (!dormant)
        return NULL;

    *dormant = (struct dormant){
        .b2bua = call->b2bua,
        .keepsake = call->keepsake,
        .meters = {call->meters[0], call->meters[1], call->sponsors[0], call->sponsors[1]},
        .history = call->history,
        .latest_end = call->time_limit.due,
        .floor = call->floor,
        .hops = {link_hop(&call->caller->link), link_hop(&call->callee->link)},
        .depth = (uint16_t)earlier(call->depth, UINT16_MAX),
        .size = (uint16_t)bytes.len};
    memcpy(dormant->bytes, bytes.data, bytes.len);
    return dormant;
}

/* Legs that are apart have a history of corrections, which is not written down. */
static bool is_quiet(const struct call *call)
{
    return leg_is_quiet(call->caller) && leg_is_quiet(call->callee) && !call->transfer &&
           !call->is_doomed && !call->must_agree && !timer_is_running(&call->backoff) &&
           renegotiate_is_in_step(call);
}

static void on_quiet_time_over(struct timer *timer)
{
    struct call *call = CONTAINER_OF(timer, struct call, nap);
    struct b2bua *b2bua = call->b2bua;
    struct dormant *dormant = is_quiet(call) ? write_down(call) : NULL;
    if (!dormant) {
        dormant_await(call);
        return;
    }

    const struct leg *legs[2] = {call->caller, call->callee};
    millis due = call->time_limit.due;
    for (size_t i = 0; i < 2; i++) {
        dormant->bookmarks[i].dormant = dormant;
        table_add(&b2bua->bookmarks, &dormant->bookmarks[i].node, legs[i]->dialog.local_tag);
        due = earlier(due, legs[i]->timer.timer.due);
    }
    struct timers *timers = &b2bua->router->runtime->timers;
    list_append(&b2bua->dormant, &dormant->node);
    timer_start(timers, &dormant->alarm, due - TIMER_TICK - timers->now, on_alarm);
    keepsake_adopt(dormant->keepsake, &keepsake_ops, dormant);
    call_put_away(call);
}

void dormant_await(struct call *call)
{
    if (!call->caller->session.anchor)
        timer_start(&call->b2bua->router->runtime->timers, &call->nap, QUIET_TIME,
                    on_quiet_time_over);
}

void dormant_end_all(struct b2bua *b2bua)
{
    for (struct list *node; (node = list_pop(&b2bua->dormant));) {
        struct dormant *dormant = dormant_at(node);
        if (dormant_wake(dormant))
            calls_stop_all(&b2bua->calls);
        else
            vanish(dormant);
    }
}
