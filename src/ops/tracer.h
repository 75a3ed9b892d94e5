/* Copies messages and decisions, less their secrets, to each `limen trace` and to the site's HEP
 * collector. With neither it is not called at all, and it never waits for either. */
#ifndef LIMEN_OPS_TRACER_H
#define LIMEN_OPS_TRACER_H

#include "border/border.h"
#include "ops/control.h"

struct tracer;

struct tracer *tracer_new(struct border *border);

/* Before the control socket closes. */
void tracer_free(struct tracer *tracer);

/* Follows the site in force. */
void tracer_update(struct tracer *tracer);

/* Takes over the session. */
void tracer_add_viewer(struct tracer *tracer, struct session *session);

#endif
