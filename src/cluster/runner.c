#include "cluster/runner.h"

#include <poll.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "cluster/primary.h"

struct runner {
    struct loop *loop;
    round_handler *on_done;
    void *owner;
    struct event *watch;
    pthread_t thread;
    bool has_thread;
    bool is_busy;

    sem_t wake_up;
    int done_fd;
    struct round *_Atomic round; /* NULL tells the thread to end */

    /* The thread's, from when it is woken until it has set `round` to NULL */
    struct primary *primary;
    bool has_failed;
    struct error error;
};

static void *work(void *argument)
{
    struct runner *runner = argument;
    for (;;) {
        if (sem_wait(&runner->wake_up) != 0)
            continue;
        if (!runner->round)
            return NULL;
        runner->has_failed = !primary_run(runner->primary, runner->round, &runner->error);
        runner->round = NULL;
        if (eventfd_write(runner->done_fd, 1) != 0)
            log_error(runner->loop->runtime->log, "cannot wake the signalling loop");
    }
}

static void collect(evutil_socket_t fd, short what, void *argument)
{
    (void)what;
    struct runner *runner = argument;
    eventfd_t count;
    if (eventfd_read(fd, &count) != 0 || runner->round)
        return;
    runtime_read_clocks(runner->loop->runtime);
    runner->is_busy = false;
    struct addr redis = primary_address(runner->primary);
    runner->on_done(runner->owner, runner->has_failed ? runner->error.text : NULL, &redis);
}

void runner_submit(struct runner *runner, struct round *round)
{
    runner->is_busy = true;
    runner->round = round;
    sem_post(&runner->wake_up);
}

bool runner_is_busy(const struct runner *runner)
{
    return runner->is_busy;
}

void runner_settle(struct runner *runner)
{
    while (runner->is_busy)
        if (poll(&(struct pollfd){.fd = runner->done_fd, .events = POLLIN}, 1, -1) > 0)
            collect(runner->done_fd, EV_READ, runner);
}

struct runner *runner_start(struct loop *loop, const struct cluster_settings *settings,
                            round_handler *on_done, void *owner)
{
    struct runner *runner = malloc(sizeof *runner);
    if (!runner)
        return NULL;
    *runner = (struct runner){.loop = loop,
                              .on_done = on_done,
                              .owner = owner,
                              .done_fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC),
                              .primary = primary_new(settings)};
    if (sem_init(&runner->wake_up, 0, 0) == 0 && runner->done_fd >= 0 && runner->primary)
        runner->watch = loop_watch(loop, runner->done_fd, EV_READ, collect, runner);
    runner->has_thread = runner->watch && pthread_create(&runner->thread, NULL, work, runner) == 0;
    if (runner->has_thread)
        return runner;
    runner_stop(runner);
    return NULL;
}

void runner_stop(struct runner *runner)
{
    if (!runner)
        return;
    if (runner->has_thread) {
        sem_post(&runner->wake_up);
        pthread_join(runner->thread, NULL);
    }
    loop_unwatch(runner->watch);
    if (runner->done_fd >= 0)
        close(runner->done_fd);
    sem_destroy(&runner->wake_up);
    primary_free(runner->primary);
    free(runner);
}
