/* A channel over UDP. The kernel stamps each arrival, so a delay leaves out our own waking up. */
#include <stdalign.h>
#include <sys/epoll.h>
#include <sys/time.h>

#include "channel.h"

enum {
    BATCH = 64,
    QUEUE_BYTES = 4 << 20
};

struct datagram {
    struct sockaddr_in remote;
    struct iovec vector;
    alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(struct timeval))];
    char bytes[MESSAGE_SIZE];
};

struct batch {
    unsigned count;
    struct mmsghdr headers[BATCH];
    struct datagram datagrams[BATCH];
};

struct datagrams {
    struct channel channel;
    struct batch in;
    struct batch out;
};

static struct msghdr header_for(struct datagram *datagram, size_t length)
{
    datagram->vector = (struct iovec){datagram->bytes, length};
    return (struct msghdr){.msg_name = &datagram->remote,
                           .msg_namelen = sizeof datagram->remote,
                           .msg_iov = &datagram->vector,
                           .msg_iovlen = 1};
}

static micros arrival_time(struct msghdr *header)
{
    struct timeval stamp;
    struct cmsghdr *control = CMSG_FIRSTHDR(header);
    if (!control)
        return tally_clock();
    memcpy(&stamp, CMSG_DATA(control), sizeof stamp);
    return stamp.tv_sec * 1000000 + stamp.tv_usec;
}

static void on_ready(struct channel *channel)
{
    struct batch *in = &CONTAINER_OF(channel, struct datagrams, channel)->in;
    for (unsigned i = 0; i < in->count; i++) { /* those that the last read used */
        struct msghdr *header = &in->headers[i].msg_hdr;
        *header = header_for(&in->datagrams[i], MESSAGE_SIZE);
        header->msg_control = in->datagrams[i].control;
        header->msg_controllen = sizeof in->datagrams[i].control;
    }
    int count = recvmmsg(channel->fd, in->headers, BATCH, 0, NULL);
    in->count = count > 0 ? (unsigned)count : 0;
    for (unsigned i = 0; i < in->count; i++)
        channel_deliver(&(struct path){channel, in->datagrams[i].remote}, in->datagrams[i].bytes,
                        in->headers[i].msg_len, arrival_time(&in->headers[i].msg_hdr));
}

/* What the kernel does not take is retransmitted like any other loss. */
static void flush(struct channel *channel)
{
    struct batch *out = &CONTAINER_OF(channel, struct datagrams, channel)->out;
    sendmmsg(channel->fd, out->headers, out->count, 0);
    out->count = 0;
}

static void send_datagram(const struct path *path, struct str text)
{
    struct batch *out = &CONTAINER_OF(path->channel, struct datagrams, channel)->out;
    if (out->count == BATCH)
        flush(path->channel);
    struct datagram *datagram = &out->datagrams[out->count];
    text = str_head(text, MESSAGE_SIZE);
    datagram->remote = path->remote;
    memcpy(datagram->bytes, text.ptr, text.len);
    out->headers[out->count++].msg_hdr = header_for(datagram, text.len);
}

struct channel *datagrams_open(struct load *load, const struct sockaddr_in *local,
                               receiver *receive)
{
    struct datagrams *datagrams = allocate(sizeof *datagrams);
    int fd = channel_socket(SOCK_DGRAM, local);
    setsockopt(fd, SOL_SOCKET, SO_RCVBUF, &(int){QUEUE_BYTES}, sizeof(int));
    setsockopt(fd, SOL_SOCKET, SO_TIMESTAMP, &(int){1}, sizeof(int));
    datagrams->in.count = BATCH;
    datagrams->channel = (struct channel){.load = load,
                                          .fd = fd,
                                          .receive = receive,
                                          .on_ready = on_ready,
                                          .send = send_datagram,
                                          .flush = flush};
    channel_watch(&datagrams->channel, EPOLLIN);
    return &datagrams->channel;
}
