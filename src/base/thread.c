#include "base/thread.h"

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

/* If the system refuses, the thread only competes as an equal. */
void thread_give_way(void)
{
    (void)setpriority(PRIO_PROCESS, (id_t)gettid(), getpriority(PRIO_PROCESS, 0) + NICENESS);
    (void)sched_setscheduler(0, SCHED_BATCH, &(struct sched_param){0});
}
