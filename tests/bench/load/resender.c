#include "resender.h"

#include <stdlib.h>

#define T1 ((millis)500)
#define T2 SECONDS(4)

static void on_silence(struct timer *timer)
{
    struct resender *resender = CONTAINER_OF(timer, struct resender, timer);
    struct load *load = resender->path.channel->load;
    load->tally.retransmitted++;
    channel_send(&resender->path, (struct str){resender->text, resender->length});
    if (resender->interval < T2)
        resender->interval *= 2;
    timer_start(&load->timers, timer, resender->interval, on_silence);
}

void resender_keep(struct resender *resender, const struct path *path, struct str text)
{
    resender_stop(resender);
    resender->path = *path;
    resender->text = memcpy(allocate(text.len), text.ptr, text.len);
    resender->length = text.len;
}

void resender_start(struct resender *resender)
{
    struct load *load = resender->path.channel->load;
    channel_send(&resender->path, (struct str){resender->text, resender->length});
    resender->interval = T1;
    if (!load->options.pem)
        timer_start(&load->timers, &resender->timer, T1, on_silence);
}

void resender_send(struct resender *resender, const struct path *path, struct str text)
{
    resender_keep(resender, path, text);
    resender_start(resender);
}

void resender_stop(struct resender *resender)
{
    timer_stop(&resender->timer);
    free(resender->text);
    resender->text = NULL;
}
