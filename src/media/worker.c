#include "media/worker.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <time.h>
#include <unistd.h>

enum {
    MOST_EVENTS = 128,
    GATHERING_MICROSECONDS = 1500
};

struct worker {
    int epoll_fd;
    int stop_fd;
    pthread_t thread;
    bool has_thread;
    struct packet packet;
};

static int64_t microseconds_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (int64_t)now.tv_sec * 1000000 + now.tv_nsec / 1000;
}

/* One read for each event: a second packet is seldom there, and if it is, the event comes again.
 * False when it is time to stop. */
static bool serve_until_empty(struct worker *worker)
{
    struct epoll_event events[MOST_EVENTS];
    int count = epoll_wait(worker->epoll_fd, events, MOST_EVENTS, -1);
    for (; count > 0; count = epoll_wait(worker->epoll_fd, events, MOST_EVENTS, 0)) {
        worker->packet.arrived = microseconds_now();
        for (int i = 0; i < count; i++) {
            if (!events[i].data.ptr)
                return false;
            channel_serve(events[i].data.ptr, &worker->packet);
        }
    }
    return true;
}

/* Waking costs more than a packet does, so a busy worker lets a few gather. */
static void *serve(void *argument)
{
    struct worker *worker = argument;
    for (int64_t before = 0; serve_until_empty(worker); before = worker->packet.arrived)
        if (worker->packet.arrived - before < 2L * GATHERING_MICROSECONDS)
            nanosleep(&(struct timespec){.tv_nsec = GATHERING_MICROSECONDS * 1000L}, NULL);
    return NULL;
}

static bool watch(const struct worker *worker, int fd, struct inlet *inlet)
{
    struct epoll_event event = {.events = EPOLLIN, .data.ptr = inlet};
    return epoll_ctl(worker->epoll_fd, EPOLL_CTL_ADD, fd, &event) == 0;
}

bool worker_watch(struct worker *worker, struct inlet *inlet)
{
    return watch(worker, inlet->fd, inlet);
}

struct worker *worker_start(void)
{
    struct worker *worker = calloc(1, sizeof *worker);
    if (!worker)
        return NULL;
    worker->epoll_fd = epoll_create1(EPOLL_CLOEXEC);
    worker->stop_fd = eventfd(0, EFD_CLOEXEC);
    if (worker->epoll_fd >= 0 && worker->stop_fd >= 0 && watch(worker, worker->stop_fd, NULL)) {
        errno = pthread_create(&worker->thread, NULL, serve, worker);
        worker->has_thread = errno == 0;
    }
    if (worker->has_thread)
        return worker;

    int cause = errno;
    worker_stop(worker);
    errno = cause;
    return NULL;
}

void worker_stop(struct worker *worker)
{
    if (!worker)
        return;
    if (worker->has_thread && eventfd_write(worker->stop_fd, 1) == 0)
        pthread_join(worker->thread, NULL);
    if (worker->epoll_fd >= 0)
        close(worker->epoll_fd);
    if (worker->stop_fd >= 0)
        close(worker->stop_fd);
    free(worker);
}
