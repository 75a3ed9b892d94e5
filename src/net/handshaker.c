#include "net/handshaker.h"

#include <openssl/err.h>
#include <pthread.h>
#include <sched.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/thread.h"

enum {
    MOST_THREADS = 16
};

struct handshake {
    /* The loop's own */
    struct list node;
    handshake_handler *handler; /* NULL once it is abandoned */
    void *owner;
    _Atomic bool is_abandoned; /* the threads read it */

    /* The threads', one at a time, until it is among the finished */
    struct list finished;
    int fd;
    SSL *session;
    bool has_succeeded;
};

struct handshaker {
    struct loop *loop;
    struct list all;
    int epoll_fd;
    int stop_fd;
    int done_fd;
    struct event *watch;
    pthread_t threads[MOST_THREADS];
    size_t thread_count;

    pthread_mutex_t lock;
    struct list finished; /* under it */
};

static bool await(const struct handshaker *handshaker, struct handshake *handshake, int operation,
                  uint32_t what)
{
    struct epoll_event event = {.events = what | EPOLLONESHOT, .data.ptr = handshake};
    return epoll_ctl(handshaker->epoll_fd, operation, handshake->fd, &event) == 0;
}

static void step(struct handshaker *handshaker, struct handshake *handshake)
{
    int status = handshake->is_abandoned
                     ? SSL_ERROR_SYSCALL
                     : SSL_get_error(handshake->session, SSL_accept(handshake->session));
    ERR_clear_error();
    if ((status == SSL_ERROR_WANT_READ || status == SSL_ERROR_WANT_WRITE) &&
        await(handshaker, handshake, EPOLL_CTL_MOD,
              status == SSL_ERROR_WANT_READ ? EPOLLIN : EPOLLOUT))
        return;

    handshake->has_succeeded =
        epoll_ctl(handshaker->epoll_fd, EPOLL_CTL_DEL, handshake->fd, NULL) == 0 &&
        status == SSL_ERROR_NONE;
    pthread_mutex_lock(&handshaker->lock);
    list_append(&handshaker->finished, &handshake->finished);
    pthread_mutex_unlock(&handshaker->lock);
    (void)eventfd_write(handshaker->done_fd, 1); /* it fails only when it is readable already */
}

/* Whatever our priority, the loop could wait for the scheduler's next tick if we did not yield.
 * A low priority on top of that would starve handshakes on a busy machine. */
static void *serve(void *argument)
{
    struct handshaker *handshaker = argument;
    thread_never_preempt();
    for (struct epoll_event event;;) {
        if (epoll_wait(handshaker->epoll_fd, &event, 1, -1) != 1)
            continue;
        if (!event.data.ptr)
            return NULL;
        step(handshaker, event.data.ptr);
        (void)sched_yield();
    }
}

static void conclude(struct handshake *handshake)
{
    struct handshake done = *handshake;
    list_remove(&handshake->node);
    free(handshake);
    if (done.handler && done.has_succeeded) {
        done.handler(done.owner, done.fd, done.session);
        return;
    }
    SSL_free(done.session);
    close(done.fd);
    if (done.handler)
        done.handler(done.owner, -1, NULL);
}

static void on_finished(evutil_socket_t fd, short what, void *argument)
{
    (void)what;
    struct handshaker *handshaker = argument;
    eventfd_t count;
    if (eventfd_read(fd, &count) != 0)
        return;
    runtime_read_clocks(handshaker->loop->runtime);

    struct list finished;
    list_init(&finished);
    pthread_mutex_lock(&handshaker->lock);
    list_move_all(&finished, &handshaker->finished);
    pthread_mutex_unlock(&handshaker->lock);
    for (struct list *node; (node = list_pop(&finished));)
        conclude(CONTAINER_OF(node, struct handshake, finished));
}

static bool start_threads(struct handshaker *handshaker)
{
    size_t wanted = thread_share(MOST_THREADS);
    while (handshaker->thread_count < wanted &&
           pthread_create(&handshaker->threads[handshaker->thread_count], NULL, serve,
                          handshaker) == 0)
        handshaker->thread_count++;
    return handshaker->thread_count > 0;
}

struct handshake *handshake_begin(struct handshaker *handshaker, int fd, SSL *session,
                                  handshake_handler *handler, void *owner)
{
    struct handshake *handshake = session ? malloc(sizeof *handshake) : NULL;
    if (handshake) {
        *handshake =
            (struct handshake){.handler = handler, .owner = owner, .fd = fd, .session = session};
        list_append(&handshaker->all, &handshake->node);
        if ((handshaker->thread_count > 0 || start_threads(handshaker)) &&
            SSL_set_fd(session, fd) == 1 && await(handshaker, handshake, EPOLL_CTL_ADD, EPOLLIN))
            return handshake;
        list_remove(&handshake->node);
    }
    free(handshake);
    SSL_free(session);
    close(fd);
    return NULL;
}

/* A thread may be at work on it. This makes that fail, and it comes back as any other. */
void handshake_abandon(struct handshake *handshake)
{
    handshake->handler = NULL;
    handshake->is_abandoned = true; /* or a ClientHello that waits would still be answered */
    shutdown(handshake->fd, SHUT_RDWR);
}

struct handshaker *handshaker_new(struct loop *loop)
{
    struct handshaker *handshaker = malloc(sizeof *handshaker);
    if (!handshaker)
        return NULL;
    *handshaker = (struct handshaker){.loop = loop,
                                      .epoll_fd = epoll_create1(EPOLL_CLOEXEC),
                                      .stop_fd = eventfd(0, EFD_CLOEXEC),
                                      .done_fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC),
                                      .lock = PTHREAD_MUTEX_INITIALIZER};
    list_init(&handshaker->all);
    list_init(&handshaker->finished);
    struct epoll_event stop = {.events = EPOLLIN};
    if (handshaker->done_fd >= 0 &&
        epoll_ctl(handshaker->epoll_fd, EPOLL_CTL_ADD, handshaker->stop_fd, &stop) == 0)
        handshaker->watch = loop_watch(loop, handshaker->done_fd, EV_READ, on_finished, handshaker);
    if (handshaker->watch)
        return handshaker;
    handshaker_free(handshaker);
    return NULL;
}

void handshaker_free(struct handshaker *handshaker)
{
    if (!handshaker)
        return;
    if (handshaker->thread_count > 0 && eventfd_write(handshaker->stop_fd, 1) == 0)
        for (size_t i = 0; i < handshaker->thread_count; i++)
            pthread_join(handshaker->threads[i], NULL);
    for (struct list *node; (node = list_pop(&handshaker->all));)
        conclude(CONTAINER_OF(node, struct handshake, node));

    loop_unwatch(handshaker->watch);
    const int fds[] = {handshaker->epoll_fd, handshaker->stop_fd, handshaker->done_fd};
    for (size_t i = 0; i < COUNT_OF(fds); i++)
        if (fds[i] >= 0)
            close(fds[i]);
    free(handshaker);
}
