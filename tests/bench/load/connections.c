/* TLS connections. Each sends one OPTIONS, and any answer shows that the server has finished its
 * half of the handshake. */
#include <stdlib.h>

#include "channel.h"

struct visit {
    struct channel *channel;
    struct timer timer;
    bool is_answered;
};

static void leave(struct visit *visit)
{
    visit->channel->load->tally.lost += !visit->is_answered;
    timer_stop(&visit->timer);
    stream_close(visit->channel);
    free(visit);
}

static void on_time(struct timer *timer)
{
    leave(CONTAINER_OF(timer, struct visit, timer));
}

static void on_closed(struct channel *channel)
{
    struct visit *visit = channel->owner;
    channel->load->tally.dropped += visit->is_answered;
    leave(visit);
}

static void receive(struct load *load, const struct received *received)
{
    struct visit *visit = received->path.channel->owner;
    if (received->msg.status < 200 || visit->is_answered)
        return;
    visit->is_answered = true;
    load->tally.completed++;
    if (load->options.holds_for_ever)
        timer_stop(&visit->timer);
    else
        timer_start(&load->timers, &visit->timer, load->options.hold, on_time);
}

static void begin(struct load *load, uint64_t number)
{
    struct visit *visit = allocate(sizeof *visit);
    visit->channel = stream_connect(load, options_source(&load->options, number), receive);
    visit->channel->owner = visit;
    visit->channel->on_closed = on_closed;
    timer_start(&load->timers, &visit->timer, load->options.patience, on_time);

    const char *server = load->options.server.text;
    BUF_LOCAL(out, MESSAGE_SIZE);
    BUF_PUT(&out, "OPTIONS sips:", server, " SIP/2.0\r\nVia: SIP/2.0/TLS visitor.invalid;rport",
            ";branch=" SIP_MAGIC_COOKIE "-", number);
    BUF_PUT(&out, "\r\nFrom: <sips:visitor.invalid>;tag=", number, "\r\nTo: <sips:", server,
            ">\r\nCall-ID: ", number,
            "\r\nCSeq: 1 OPTIONS\r\nMax-Forwards: 70\r\nContent-Length: 0\r\n\r\n");
    channel_send(&(struct path){.channel = visit->channel}, buf_str(&out));
}

const struct mode mode_connect = {"connect", NULL, begin};
