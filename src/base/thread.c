#include "base/thread.h"

#include <pthread.h>
#include <sched.h>
#include <sys/resource.h>
#include <unistd.h>

enum {
    NICENESS = 10
};

size_t thread_share(size_t most)
{
    cpu_set_t usable;
    size_t half =
        sched_getaffinity(0, sizeof usable, &usable) == 0 ? (size_t)CPU_COUNT(&usable) / 2 : 0;
    return half < 1 ? 1 : half > most ? most : half;
}

/* If the system refuses either of these, the thread only competes as an equal. */
void thread_never_preempt(void)
{
    (void)sched_setscheduler(0, SCHED_BATCH, &(struct sched_param){0});
}

void thread_give_way(void)
{
    (void)setpriority(PRIO_PROCESS, (id_t)gettid(), getpriority(PRIO_PROCESS, 0) + NICENESS);
    thread_never_preempt();
}

struct outcome {
    struct job job;
    bool has_succeeded;
    struct error error;
};

static void *do_job(void *argument)
{
    struct outcome *outcome = argument;
    outcome->has_succeeded = outcome->job.run(outcome->job.argument, &outcome->error);
    return NULL;
}

bool thread_do_both(struct job first, struct job second, struct error *error)
{
    pthread_t thread;
    struct outcome other = {.job = second};
    bool has_thread = pthread_create(&thread, NULL, do_job, &other) == 0;
    bool has_succeeded = first.run(first.argument, error);
    if (has_thread)
        pthread_join(thread, NULL);
    else
        do_job(&other);
    if (has_succeeded && !other.has_succeeded)
        *error = other.error;
    return has_succeeded && other.has_succeeded;
}
