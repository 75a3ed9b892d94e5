#include "net/outbox.h"

#include <errno.h>
#include <stdlib.h>

enum {
    MOST_HELD = 32,
    LONGEST_HELD = 1500
};

struct letter {
    struct sockaddr_storage address;
    struct iovec vector;
    char bytes[LONGEST_HELD];
};

struct outbox {
    int fd;
    struct event *turn_end;
    unsigned count;
    struct mmsghdr headers[MOST_HELD];
    struct letter letters[MOST_HELD];
};

/* sendmmsg() stops at one that fails, which is then passed over. */
static void flush(struct outbox *outbox)
{
    for (unsigned next = 0; next < outbox->count;) {
        int sent = sendmmsg(outbox->fd, outbox->headers + next, outbox->count - next, 0);
        next += sent > 0 ? (unsigned)sent : 1;
    }
    outbox->count = 0;
}

static void on_turn_end(evutil_socket_t fd, short what, void *outbox)
{
    (void)fd, (void)what;
    flush(outbox);
}

struct outbox *outbox_new(struct loop *loop, int fd)
{
    struct outbox *outbox = calloc(1, sizeof *outbox);
    if (!outbox)
        return NULL;
    outbox->fd = fd;
    outbox->turn_end = event_new(loop->base, -1, 0, on_turn_end, outbox);
    if (outbox->turn_end)
        return outbox;
    free(outbox);
    return NULL;
}

void outbox_free(struct outbox *outbox)
{
    if (!outbox)
        return;
    flush(outbox);
    event_free(outbox->turn_end);
    free(outbox);
}

void outbox_post(struct outbox *outbox, const struct addr *remote, struct str bytes)
{
    if (bytes.len > LONGEST_HELD) {
        outbox_send(outbox, remote, bytes);
        return;
    }
    struct letter *letter = &outbox->letters[outbox->count];
    letter->vector = (struct iovec){memcpy(letter->bytes, bytes.ptr, bytes.len), bytes.len};
    outbox->headers[outbox->count++].msg_hdr =
        (struct msghdr){.msg_name = &letter->address,
                        .msg_namelen = addr_to_sockaddr(remote, &letter->address),
                        .msg_iov = &letter->vector,
                        .msg_iovlen = 1};
    if (outbox->count == 1)
        event_active(outbox->turn_end, 0, 0);
    else if (outbox->count == MOST_HELD)
        flush(outbox);
}

bool outbox_send(struct outbox *outbox, const struct addr *remote, struct str bytes)
{
    flush(outbox);
    struct sockaddr_storage address;
    socklen_t length = addr_to_sockaddr(remote, &address);
    return sendto(outbox->fd, bytes.ptr, bytes.len, 0, (struct sockaddr *)&address, length) >= 0 ||
           errno == EAGAIN || errno == ENOBUFS;
}
