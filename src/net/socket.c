#include "net/socket.h"

#include <errno.h>
#include <linux/sock_diag.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <unistd.h>

enum {
    RECEIVE_BUFFER_BYTES = 4 << 20, /* without privilege the kernel caps it at net.core.rmem_max */
    LONG_QUEUE_BYTES = 2 << 20,     /* as the kernel counts: about a thousand messages */
    UNSENT_BYTES = 64 << 10,
    BACKLOG = 4096,
    SILENT_SECONDS_BEFORE_PROBE = 120,
};

static bool set_option(int fd, int level, int name, int value)
{
    return setsockopt(fd, level, name, &value, sizeof value) == 0;
}

static int keep_if(bool ok, int fd)
{
    if (ok || fd < 0)
        return fd;
    int cause = errno;
    close(fd);
    errno = cause;
    return -1;
}

static int open_socket(const struct addr *local, int type)
{
    int fd = socket(local->family, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    bool is_v4 = local->family == AF_INET;
    return keep_if(fd >= 0 && (is_v4 || set_option(fd, IPPROTO_IPV6, IPV6_V6ONLY, 1)), fd);
}

static bool bind_to(int fd, const struct addr *local, bool floats)
{
    struct sockaddr_storage address;
    socklen_t length = addr_to_sockaddr(local, &address);
    return (!floats || set_option(fd, IPPROTO_IP, IP_FREEBIND, 1)) &&
           bind(fd, (struct sockaddr *)&address, length) == 0;
}

/* Accepted sockets inherit these. The probes notice a phone that left without a word. Left to
 * itself the kernel would queue megabytes for one that has stopped reading, where no limit of ours
 * sees them. */
static bool tune_stream(int fd)
{
    return set_option(fd, IPPROTO_TCP, TCP_NODELAY, 1) &&
           set_option(fd, IPPROTO_TCP, TCP_NOTSENT_LOWAT, UNSENT_BYTES) &&
           set_option(fd, SOL_SOCKET, SO_KEEPALIVE, 1) &&
           set_option(fd, IPPROTO_TCP, TCP_KEEPIDLE, SILENT_SECONDS_BEFORE_PROBE);
}

int socket_bind_datagram(const struct addr *local, bool floats)
{
    int fd = open_socket(local, SOCK_DGRAM);
    return keep_if(fd >= 0 &&
                       (set_option(fd, SOL_SOCKET, SO_RCVBUFFORCE, RECEIVE_BUFFER_BYTES) ||
                        set_option(fd, SOL_SOCKET, SO_RCVBUF, RECEIVE_BUFFER_BYTES)) &&
                       bind_to(fd, local, floats),
                   fd);
}

int socket_bind_media(const struct addr *local, bool floats, unsigned dscp)
{
    int fd = open_socket(local, SOCK_DGRAM);
    bool is_v4 = local->family == AF_INET;
    return keep_if(fd >= 0 && bind_to(fd, local, floats) &&
                       set_option(fd, is_v4 ? IPPROTO_IP : IPPROTO_IPV6,
                                  is_v4 ? IP_TOS : IPV6_TCLASS, (int)dscp << 2),
                   fd);
}

int socket_listen(const struct addr *local, bool floats)
{
    int fd = open_socket(local, SOCK_STREAM);
    return keep_if(fd >= 0 && set_option(fd, SOL_SOCKET, SO_REUSEADDR, 1) && tune_stream(fd) &&
                       bind_to(fd, local, floats) && listen(fd, BACKLOG) == 0,
                   fd);
}

int socket_accept(int listening, struct addr *remote)
{
    struct sockaddr_storage address;
    socklen_t length = sizeof address;
    int fd = accept4(listening, (struct sockaddr *)&address, &length, SOCK_NONBLOCK | SOCK_CLOEXEC);
    return keep_if(fd >= 0 && addr_from_sockaddr((struct sockaddr *)&address, remote), fd);
}

static bool start_connecting(int fd, const struct addr *remote)
{
    struct sockaddr_storage address;
    socklen_t length = addr_to_sockaddr(remote, &address);
    return connect(fd, (struct sockaddr *)&address, length) == 0 || errno == EINPROGRESS;
}

int socket_connect(const struct addr *local, const struct addr *remote)
{
    struct addr any_port = *local;
    any_port.port = 0;
    int fd = open_socket(local, SOCK_STREAM);
    return keep_if(fd >= 0 && tune_stream(fd) && bind_to(fd, &any_port, false) &&
                       start_connecting(fd, remote),
                   fd);
}

struct addr socket_way_out(const struct addr *remote)
{
    struct addr own = {0};
    struct sockaddr_storage address;
    socklen_t length = sizeof address;
    int fd = open_socket(remote, SOCK_DGRAM);
    if (fd < 0)
        return own;
    if (!start_connecting(fd, remote) ||
        getsockname(fd, (struct sockaddr *)&address, &length) != 0 ||
        !addr_from_sockaddr((struct sockaddr *)&address, &own))
        own = (struct addr){0};
    close(fd);
    return own;
}

bool socket_has_long_queue(int fd)
{
    uint32_t memory[SK_MEMINFO_VARS];
    socklen_t length = sizeof memory;
    if (getsockopt(fd, SOL_SOCKET, SO_MEMINFO, memory, &length) != 0)
        return false;
    uint32_t waiting = memory[SK_MEMINFO_RMEM_ALLOC];
    return waiting > memory[SK_MEMINFO_RCVBUF] / 2 || waiting > LONG_QUEUE_BYTES;
}
