#include "b2bua/subscription.h"

#include <stdlib.h>

#include "b2bua/relay.h"
#include "base/bytes.h"
#include "dialog/saved.h"
#include "sip/param.h"
#include "sip/scan.h"
#include "sip/status.h"

/* The default is each package's own; this is as long as any is likely to be. */
enum {
    UNSTATED_SECONDS = 86400,
    LONGEST_SECONDS = 7 * 86400
};

struct subscription {
    struct list node;
    struct b2bua *b2bua;
    struct leg *subscriber;
    struct leg *notifier;
    struct timer expiry;
    struct keepsake *keepsake; /* once both dialogs are there */
};

static void end(struct subscription *subscription)
{
    subscription->subscriber->state = subscription->notifier->state = LEG_ENDED;
    leg_release(subscription->subscriber, &SIP_NO_CONTENT);
    leg_release(subscription->notifier, &SIP_NO_CONTENT);
    keepsake_end(subscription->keepsake);
    list_remove(&subscription->node);
    timer_stop(&subscription->expiry);
    free(subscription);
}

static void on_expiry(struct timer *timer)
{
    end(CONTAINER_OF(timer, struct subscription, expiry));
}

static bool write_down(void *owner, struct buf *out)
{
    const struct subscription *subscription = owner;
    revival_put_head(out, SAVED_SUBSCRIPTION, subscription->b2bua->router->runtime);
    revival_put_leg(out, subscription->subscriber);
    revival_put_leg(out, subscription->notifier);
    BYTES_PUT(out, subscription->expiry.due);
    revival_put_tail(out);
    return true;
}

static void vanish(void *owner)
{
    struct subscription *subscription = owner;
    subscription->keepsake = NULL;
    end(subscription);
}

static const struct keepsake_ops keepsake_ops = {write_down, vanish};

static void on_changing(void *owner)
{
    struct subscription *subscription = owner;
    if (!subscription->keepsake && subscription->notifier->dialog.is_established)
        subscription->keepsake =
            keeper_add(subscription->b2bua->router->keeper, subscription->subscriber->link.home);
    keepsake_adopt(subscription->keepsake, &keepsake_ops, subscription);
    keepsake_touch(subscription->keepsake);
}

/* With time to spare for the last NOTIFY. */
static void expire_after(struct subscription *subscription, uint32_t seconds)
{
    timer_start(&subscription->b2bua->router->runtime->timers, &subscription->expiry,
                SECONDS(seconds < LONGEST_SECONDS ? seconds : LONGEST_SECONDS) + SIP_TIMEOUT,
                on_expiry);
    on_changing(subscription);
}

static void note_acceptance(struct subscription *subscription, const struct sip_msg *response)
{
    if (response->method != SIP_REFER) /* there only a NOTIFY says (RFC 3515 section 2.4.4) */
        expire_after(subscription,
                     sip_leading_number(response->first[SIP_H_EXPIRES], UNSTATED_SECONDS));
}

/* True if it is the last. */
static bool note_state(struct subscription *subscription, const struct sip_msg *notify)
{
    struct str params = notify->first[SIP_H_SUBSCRIPTION_STATE];
    struct str state = sip_scan_token(&params);
    struct str seconds = sip_param_find(params, STR("expires"));
    if (seconds.ptr)
        expire_after(subscription, sip_leading_number(seconds, UNSTATED_SECONDS));
    return str_equal_nocase(state, STR("terminated"));
}

static void on_request(void *owner, struct leg *leg, struct server_txn *txn)
{
    struct subscription *subscription = owner;
    const struct sip_msg *request = server_txn_request(txn);
    bool is_from_notifier = leg == subscription->notifier;
    bool is_last =
        is_from_notifier && request->method == SIP_NOTIFY && note_state(subscription, request);

    relay_between(subscription->b2bua, txn, leg,
                  is_from_notifier ? subscription->subscriber : subscription->notifier);
    if (is_last)
        end(subscription);
}

static void on_ended(void *owner, struct leg *leg, const struct ending *ending)
{
    (void)leg, (void)ending;
    end(owner);
}

static void begin(struct subscription *subscription, struct b2bua *b2bua, struct leg *subscriber,
                  struct leg *notifier)
{
    static const struct leg_events events = {
        .request = on_request, .ended = on_ended, .changing = on_changing};
    *subscription =
        (struct subscription){.b2bua = b2bua, .subscriber = subscriber, .notifier = notifier};
    subscriber->state = notifier->state = LEG_SUBSCRIBED;
    leg_adopt(subscriber, &events, subscription);
    leg_adopt(notifier, &events, subscription);
    list_append(&b2bua->subscriptions, &subscription->node);
}

void subscription_start(struct b2bua *b2bua, const struct sip_msg *subscribe,
                        const struct link *subscriber, uint64_t tag, struct leg *notifier)
{
    struct subscription *subscription = malloc(sizeof *subscription);
    struct leg *leg = subscription ? leg_accept(b2bua->agent, subscriber, subscribe, tag) : NULL;
    if (!leg) {
        free(subscription);
        return;
    }
    begin(subscription, b2bua, leg, notifier);
    expire_after(subscription, 0); /* Timer N */
}

bool subscription_revive(struct revival *revival)
{
    struct timers *timers = &revival->b2bua->router->runtime->timers;
    struct leg *subscriber = revival_take_leg(revival);
    struct leg *notifier = subscriber ? revival_take_leg(revival) : NULL;
    struct subscription *subscription = notifier ? malloc(sizeof *subscription) : NULL;
    if (!subscription) {
        if (subscriber)
            leg_put_away(subscriber);
        if (notifier)
            leg_put_away(notifier);
        return false;
    }
    begin(subscription, revival->b2bua, subscriber, notifier);
    subscription->keepsake = revival->keepsake;
    keepsake_adopt(subscription->keepsake, &keepsake_ops, subscription);
    millis due = revival->shift + (millis)bytes_take_number(&revival->rest, sizeof due);
    timer_start(timers, &subscription->expiry, revival->hindrance ? 0 : due - timers->now,
                on_expiry);
    return true;
}

void subscription_take_first_response(struct subscription *subscription,
                                      const struct client_event *event)
{
    struct dialog *dialog = &subscription->notifier->dialog;
    if (!sip_is_success(event->status) ||
        !(dialog->is_established || dialog_establish(dialog, event->response)))
        end(subscription);
    else
        note_acceptance(subscription, event->response);
}

/* RFC 6665 sections 4.1.2.2 and 4.2.2 */
static bool ends_subscription(unsigned status)
{
    return status == 404 || status == 405 || status == 410 || status == 416 ||
           (status >= 480 && status <= 485) || status == 489 || status == 501 || status == 604;
}

void subscription_take_response(struct subscription *subscription, const struct leg *responder,
                                enum sip_method method, const struct sip_msg *response)
{
    if (method != (responder == subscription->notifier ? SIP_SUBSCRIBE : SIP_NOTIFY))
        return;
    if (ends_subscription(response->status))
        end(subscription);
    else if (method == SIP_SUBSCRIBE && sip_is_success(response->status))
        note_acceptance(subscription, response);
}

void subscriptions_end_all(struct b2bua *b2bua)
{
    for (struct list *node; (node = list_pop(&b2bua->subscriptions));)
        end(CONTAINER_OF(node, struct subscription, node));
}
