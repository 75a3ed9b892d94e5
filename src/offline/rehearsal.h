/* Runs one stated request through a whole border, the same as `limen run` has, on a wire that leads
 * nowhere. A sender who is challenged proves the From that they claim. */
#ifndef LIMEN_OFFLINE_REHEARSAL_H
#define LIMEN_OFFLINE_REHEARSAL_H

#include "base/json.h"
#include "config/config.h"

enum rehearsal_world {
    WORLD_AS_STATED, /* no users or bindings but the stated ones, and a fixed clock */
    WORLD_AS_IT_IS,  /* the real clock; and the database's bindings, unless some are stated */
};

/* Takes what offline/scenario.h describes, and gives what offline/report.h does; or NULL. */
json_t *rehearse(struct config *config, const json_t *statement, enum rehearsal_world world,
                 struct error *error);

#endif
