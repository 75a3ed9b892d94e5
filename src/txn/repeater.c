#include "txn/repeater.h"

#include <stdlib.h>

static bool send_bytes(const struct repeater *repeater, struct str bytes)
{
    return gate_send(&repeater->txns->gate, &repeater->flow, &repeater->guard, bytes);
}

bool repeater_send(struct repeater *repeater, const struct buf *message)
{
    char *copy = message->overflowed ? NULL : str_dup(buf_str(message));
    if (!copy)
        return false;
    repeater_clear(repeater);
    repeater->message = copy;
    repeater->length = message->len;
    return send_bytes(repeater, buf_str(message));
}

void repeater_send_again(const struct repeater *repeater)
{
    if (repeater->message)
        send_bytes(repeater, (struct str){repeater->message, repeater->length});
}

static void on_due(struct timer *timer)
{
    struct repeater *repeater = CONTAINER_OF(timer, struct repeater, timer);
    repeater_send_again(repeater);
    repeater->interval *= 2;
    if (repeater->interval > repeater->ceiling)
        repeater->interval = repeater->ceiling;
    timer_start(&repeater->txns->runtime->timers, timer, repeater->interval, on_due);
}

void repeater_start(struct repeater *repeater, millis ceiling)
{
    repeater->interval = SIP_T1;
    repeater->ceiling = ceiling;
    timer_start(&repeater->txns->runtime->timers, &repeater->timer, SIP_T1, on_due);
}

void repeater_clear(struct repeater *repeater)
{
    timer_stop(&repeater->timer);
    free(repeater->message);
    repeater->message = NULL;
}
