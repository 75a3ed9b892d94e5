/* What the daemon does with each request on its control socket. */
#ifndef LIMEN_OPS_COMMANDS_H
#define LIMEN_OPS_COMMANDS_H

#include "ops/import.h"
#include "ops/reloader.h"
#include "ops/running.h"
#include "ops/tracer.h"

/* Lives inside the daemon, which sets the first three and calls commands_stop() before going away.
 */
struct commands {
    const struct running *running;
    struct reloader *reloader;
    struct tracer *tracer;
    struct import import;
    struct timer drain;
    unsigned idle_looks;
    struct waiter *waiters; /* for the end of the drain */
};

/* A command_handler. */
void commands_handle(void *owner, struct session *session, const json_t *request);

void commands_stop(struct commands *commands);

#endif
