/* The least that a server can cost: a UDP forwarder that parses nothing, and reads and writes in
 * batches. What comes from the caller goes to the callee, and all else to the caller.
 *
 * Usage: floor OWN_IP CALLER_IP CALLEE_IP PORT */
#include <arpa/inet.h>
#include <err.h>
#include <stdlib.h>
#include <sys/epoll.h>

enum {
    BATCH = 64,
    DATAGRAM_SIZE = 4096,
    QUEUE_BYTES = 4 << 20
};

static struct sockaddr_in on_loopback(const char *host, const char *port)
{
    struct sockaddr_in addr = {.sin_family = AF_INET,
                               .sin_port = htons((uint16_t)strtoul(port, NULL, 10))};
    if (inet_pton(AF_INET, host, &addr.sin_addr) != 1 ||
        ntohl(addr.sin_addr.s_addr) >> IN_CLASSA_NSHIFT != IN_LOOPBACKNET)
        errx(2, "%s is not in 127.0.0.0/8", host);
    return addr;
}

static void forward(int fd, const struct sockaddr_in *caller, const struct sockaddr_in *callee)
{
    static char bytes[BATCH][DATAGRAM_SIZE];
    static struct sockaddr_in remotes[BATCH];
    static struct iovec vectors[BATCH];
    static struct mmsghdr headers[BATCH];
    static int used = BATCH;

    for (int i = 0; i < used; i++) {
        vectors[i] = (struct iovec){bytes[i], DATAGRAM_SIZE};
        headers[i].msg_hdr = (struct msghdr){.msg_name = &remotes[i],
                                             .msg_namelen = sizeof remotes[i],
                                             .msg_iov = &vectors[i],
                                             .msg_iovlen = 1};
    }
    used = recvmmsg(fd, headers, BATCH, 0, NULL);
    for (int i = 0; i < used; i++) {
        vectors[i].iov_len = headers[i].msg_len;
        remotes[i] = remotes[i].sin_addr.s_addr == caller->sin_addr.s_addr ? *callee : *caller;
    }
    if (used > 0)
        sendmmsg(fd, headers, (unsigned)used, 0);
}

int main(int argc, char **argv)
{
    if (argc != 5)
        errx(2, "usage: floor OWN_IP CALLER_IP CALLEE_IP PORT");
    struct sockaddr_in own = on_loopback(argv[1], argv[4]);
    struct sockaddr_in caller = on_loopback(argv[2], argv[4]);
    struct sockaddr_in callee = on_loopback(argv[3], argv[4]);

    struct epoll_event event = {.events = EPOLLIN};
    int epoll = epoll_create1(0);
    int fd = socket(AF_INET, SOCK_DGRAM | SOCK_NONBLOCK, 0);
    if (fd < 0 || setsockopt(fd, SOL_SOCKET, SO_RCVBUF, &(int){QUEUE_BYTES}, sizeof(int)) != 0 ||
        bind(fd, (struct sockaddr *)&own, sizeof own) != 0 ||
        epoll_ctl(epoll, EPOLL_CTL_ADD, fd, &event) != 0)
        err(1, "cannot listen");
    warnx("is ready");
    for (;;)
        if (epoll_wait(epoll, &event, 1, -1) > 0)
            forward(fd, &caller, &callee);
}
