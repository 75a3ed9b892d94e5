#include "media/reception.h"

#include <stdlib.h>

#include "base/util.h"

enum {
    MICROSECONDS = 1000000,
    WINDOW = 64 /* a packet that is later than this stays lost */
};

static struct rtp_sender *sender_of(struct reception *reception, const struct packet *packet)
{
    uint32_t ssrc = packet_ssrc(packet);
    for (size_t i = 0; i < COUNT_OF(reception->senders); i++)
        if (reception->senders[i].is_in_use && reception->senders[i].ssrc == ssrc)
            return &reception->senders[i];

    struct rtp_sender *sender =
        &reception->senders[reception->next_to_replace++ % COUNT_OF(reception->senders)];
    *sender = (struct rtp_sender){.ssrc = ssrc, .highest = rtp_sequence(packet), .is_in_use = true};
    return sender;
}

static void count_loss(struct figures *figures, struct rtp_sender *sender, uint16_t sequence)
{
    uint16_t step = (uint16_t)(sequence - sender->highest);
    uint16_t age = (uint16_t)(sender->highest - 1 - sequence);
    if (rtp_is_restart(step)) {
        sender->missing = 0;
        sender->highest = sequence;
        sender->clock_rate = 0;
    } else if (step > 0 && step < RTP_MOST_DROPOUT) {
        sender->highest = sequence;
        sender->missing = step < WINDOW
                              ? sender->missing << step | ((UINT64_C(1) << (step - 1)) - 1)
                              : UINT64_MAX;
        figures->lost += step - 1U;
    } else if (age < WINDOW && sender->missing >> age & 1 && figures->lost > 0) {
        sender->missing &= ~(UINT64_C(1) << age);
        figures->lost--;
    }
}

/* A difference of over a second is a jump in the sender's clock, as after a hold. */
static void count_jitter(struct figures *figures, struct rtp_sender *sender,
                         const struct packet *packet, uint32_t clock_rate)
{
    int64_t ticks = (int32_t)(rtp_timestamp(packet) - sender->timestamp);
    int64_t difference =
        llabs(packet->arrived - sender->arrived - ticks * MICROSECONDS / clock_rate);
    if (clock_rate == sender->clock_rate && difference < MICROSECONDS) {
        sender->jitter += (uint32_t)difference - (sender->jitter + 8) / 16;
        figures->total_jitter += sender->jitter / 16;
        figures->timed++;
    }
    sender->clock_rate = clock_rate;
    sender->timestamp = rtp_timestamp(packet);
    sender->arrived = packet->arrived;
}

void reception_count(struct reception *reception, const struct packet *packet, uint32_t clock_rate)
{
    struct rtp_sender *sender = sender_of(reception, packet);
    reception->figures.packets++;
    count_loss(&reception->figures, sender, rtp_sequence(packet));
    if (clock_rate)
        count_jitter(&reception->figures, sender, packet, clock_rate);
}

void figures_add(struct figures *sum, const struct figures *more)
{
    sum->packets += more->packets;
    sum->lost += more->lost;
    sum->timed += more->timed;
    sum->total_jitter += more->total_jitter;
}
