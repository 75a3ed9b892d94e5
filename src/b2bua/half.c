#include "b2bua/half.h"

#include <stdlib.h>

#include "dialog/invited.h"
#include "dialog/receive.h"

struct dismissed {
    struct list node;
    struct half half;
    struct timer patience;
};

void half_release(struct half *half, const struct sip_content *farewell)
{
    if (half->leg)
        leg_release(half->leg, farewell);
    quota_release(half->meter);
    quota_release(half->sponsor);
    *half = (struct half){0};
}

void half_answer_alone(void *owner, struct leg *leg, struct server_txn *txn)
{
    (void)owner;
    enum sip_method method = server_txn_request(txn)->method;
    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    struct sip_reply unchanged = {.status = 200};
    buf_put_str(&scratch, str_from(leg->session.ours)); /* which answering frees */
    struct str ours = scratch.len > 0 ? buf_str(&scratch) : STR_NONE;
    unchanged.content = sip_with_sdp(&unchanged.content, ours, &scratch);
    if (method == SIP_INVITE)
        invited_respond(leg, &unchanged, false);
    else if (method == SIP_UPDATE || method == SIP_PRACK)
        leg_answer_offer(leg, txn, &unchanged);
    else
        server_txn_respond(txn, &SIP_REPLY(method == SIP_REFER ? 491 : 480));
}

static void let_go(struct dismissed *dismissed)
{
    half_release(&dismissed->half, &SIP_NO_CONTENT);
    list_remove(&dismissed->node);
    timer_stop(&dismissed->patience);
    free(dismissed);
}

static void on_ended(void *owner, struct leg *leg, const struct ending *ending)
{
    (void)leg, (void)ending;
    let_go(owner);
}

static void on_patience_spent(struct timer *timer)
{
    let_go(CONTAINER_OF(timer, struct dismissed, patience));
}

void half_dismiss(struct b2bua *b2bua, struct half *half, millis time)
{
    static const struct leg_events events = {.request = half_answer_alone, .ended = on_ended};
    struct dismissed *dismissed = half->leg ? calloc(1, sizeof *dismissed) : NULL;
    if (dismissed) {
        dismissed->half.leg = half->leg;
        leg_adopt(half->leg, &events, dismissed);
        list_append(&b2bua->dismissed, &dismissed->node);
        timer_start(&b2bua->router->runtime->timers, &dismissed->patience, time, on_patience_spent);
        half->leg = NULL;
    }
    half_release(half, &SIP_NO_CONTENT);
}

void halves_dismiss_all(struct b2bua *b2bua)
{
    for (struct list *node; (node = list_pop(&b2bua->dismissed));)
        let_go(CONTAINER_OF(node, struct dismissed, node));
}
