#include "ops/supervisor.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

void supervisor_tell(const struct supervisor *supervisor, const char *state)
{
    if (supervisor->runtime && send(supervisor->fd, state, strlen(state), 0) < 0)
        log_warning(supervisor->runtime->log, "cannot tell systemd %s: %s", state, strerror(errno));
}

/* It comes from the signalling loop, so it stops if that does. */
static void on_heartbeat(struct timer *timer)
{
    struct supervisor *supervisor = CONTAINER_OF(timer, struct supervisor, timer);
    supervisor_tell(supervisor, "WATCHDOG=1");
    timer_start(&supervisor->runtime->timers, timer, supervisor->heartbeat, on_heartbeat);
}

/* A leading '@' stands for the NUL of an abstract name. */
static int connect_to(struct str path)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    errno = ENAMETOOLONG;
    if (!str_copy(path, address.sun_path, sizeof address.sun_path))
        return -1;
    if (address.sun_path[0] == '@')
        address.sun_path[0] = '\0';

    int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    socklen_t length = (socklen_t)(offsetof(struct sockaddr_un, sun_path) + path.len);
    if (fd < 0 || connect(fd, (struct sockaddr *)&address, length) == 0)
        return fd;
    close(fd);
    return -1;
}

/* sd_watchdog_enabled(3). 0 if there is no watchdog, or it watches another process. */
static millis watchdog_time(void)
{
    uint64_t microseconds, pid;
    if (!str_to_number(str_from(getenv("WATCHDOG_USEC")), INT64_MAX, &microseconds) ||
        (str_to_number(str_from(getenv("WATCHDOG_PID")), INT32_MAX, &pid) &&
         (pid_t)pid != getpid()))
        return 0;
    return (millis)microseconds / 1000;
}

void supervisor_open(struct supervisor *supervisor, struct runtime *runtime)
{
    struct str path = str_from(getenv("NOTIFY_SOCKET"));
    int fd = path.len > 0 ? connect_to(path) : -1;
    if (path.len > 0 && fd < 0)
        log_warning(runtime->log, "cannot reach systemd at %s: %s", path.ptr, strerror(errno));
    if (fd < 0)
        return;

    *supervisor =
        (struct supervisor){.runtime = runtime, .fd = fd, .heartbeat = watchdog_time() / 3};
    if (supervisor->heartbeat > 0)
        timer_start(&runtime->timers, &supervisor->timer, 0, on_heartbeat);
}

void supervisor_close(struct supervisor *supervisor)
{
    timer_stop(&supervisor->timer);
    if (supervisor->runtime)
        close(supervisor->fd);
    *supervisor = (struct supervisor){0};
}
