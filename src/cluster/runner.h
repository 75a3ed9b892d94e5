/* The thread that runs rounds against Redis, one at a time, so that the loop waits for none. */
#ifndef LIMEN_CLUSTER_RUNNER_H
#define LIMEN_CLUSTER_RUNNER_H

#include "cluster/round.h"
#include "net/loop.h"
#include "site/site.h"

struct runner;

/* `failure` is NULL if the Redis at that address has answered every query. */
typedef void round_handler(void *owner, const char *failure, const struct addr *redis);

struct runner *runner_start(struct loop *loop, const struct cluster_settings *settings,
                            round_handler *on_done, void *owner);

/* Waits for a round that is under way, and calls nobody. */
void runner_stop(struct runner *runner);

/* The round is the thread's until the handler is called. */
void runner_submit(struct runner *runner, struct round *round);
bool runner_is_busy(const struct runner *runner);

/* Blocks until the handler has been called, if a round is under way. */
void runner_settle(struct runner *runner);

#endif
