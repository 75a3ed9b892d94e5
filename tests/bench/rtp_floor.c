/* The least that a relay can do: a socket for each stream, one read for each event, no parsing.
 *
 * Usage: rtp_floor STREAMS */
#include "rtp_streams.h"

enum {
    MOST_EVENTS = 128
};

static struct stream streams[MOST_STREAMS];
static int fds[MOST_STREAMS];

int main(int argc, char **argv)
{
    if (argc != 2)
        errx(2, "usage: rtp_floor STREAMS");
    size_t count = read_streams(argv[1], streams);
    int epoll_fd = epoll_create1(0);
    for (size_t i = 0; i < count; i++)
        fds[i] = watched_socket(epoll_fd, &streams[i].relay, i);
    warnx("is ready");

    for (;;) {
        struct epoll_event events[MOST_EVENTS];
        int ready = epoll_wait(epoll_fd, events, MOST_EVENTS, -1);
        for (int i = 0; i < ready; i++) {
            char packet[2048];
            size_t to = partner_of(events[i].data.u64, count);
            ssize_t size = recv(fds[events[i].data.u64], packet, sizeof packet, 0);
            if (size >= 0)
                (void)sendto(fds[to], packet, (size_t)size, 0,
                             (struct sockaddr *)&streams[to].phone, sizeof streams[to].phone);
        }
    }
}
