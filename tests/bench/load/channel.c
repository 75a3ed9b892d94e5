#include "channel.h"

#include <err.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <sys/epoll.h>

enum {
    EVENTS_AT_ONCE = 64
};

void *allocate(size_t size)
{
    void *memory = calloc(1, size);
    if (!memory)
        err(1, "calloc");
    return memory;
}

int channel_socket(int type, const struct sockaddr_in *local)
{
    const int on = 1;
    int fd = socket(AF_INET, type | SOCK_NONBLOCK, 0);
    if (fd >= 0 && type == SOCK_STREAM) {
        setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
        setsockopt(fd, IPPROTO_IP, IP_BIND_ADDRESS_NO_PORT, &on, sizeof on);
        setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    }
    if (fd < 0 || bind(fd, (const struct sockaddr *)local, sizeof *local) != 0)
        err(1, "cannot bind a socket");
    return fd;
}

void channel_watch(struct channel *channel, uint32_t events)
{
    struct epoll_event event = {.events = events, .data.ptr = channel};
    if (epoll_ctl(channel->load->epoll, EPOLL_CTL_ADD, channel->fd, &event) != 0)
        err(1, "epoll_ctl");
}

void channel_deliver(const struct path *path, char *data, size_t length, micros at)
{
    struct received received;
    received.path = *path;
    received.at = at;
    if (sip_parse(data, length, &received.msg))
        path->channel->receive(path->channel->load, &received);
}

void channel_send(const struct path *path, struct str text)
{
    struct channel *channel = path->channel;
    channel->send(path, text);
    if (!list_is_linked(&channel->unflushed))
        list_append(&channel->load->unflushed, &channel->unflushed);
}

static void flush_all(struct load *load)
{
    for (struct list *node; (node = list_pop(&load->unflushed));) {
        struct channel *channel = CONTAINER_OF(node, struct channel, unflushed);
        channel->flush(channel);
    }
}

void channels_turn(struct load *load, millis timeout)
{
    struct epoll_event events[EVENTS_AT_ONCE];
    flush_all(load);
    int count = epoll_wait(load->epoll, events, EVENTS_AT_ONCE, (int)timeout);
    for (int i = 0; i < count; i++) {
        struct channel *channel = events[i].data.ptr;
        channel->on_ready(channel);
    }
    flush_all(load);
}
