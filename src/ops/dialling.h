/* The daemon's side of `limen call`. */
#ifndef LIMEN_OPS_DIALLING_H
#define LIMEN_OPS_DIALLING_H

#include "border/border.h"
#include "ops/control.h"

/* The request has `first`, `second`, and perhaps `as`. The session is answered when both parties
 * have answered, or one has not. */
void dialling_start(struct border *border, struct session *session, const json_t *request);

#endif
