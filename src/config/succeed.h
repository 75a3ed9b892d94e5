/* Lets a newly loaded site take over from the one that is serving. */
#ifndef LIMEN_CONFIG_SUCCEED_H
#define LIMEN_CONFIG_SUCCEED_H

#include "base/error.h"
#include "site/site.h"

/* Fails, with both unchanged, if the change needs a restart. Otherwise `next` takes over the
 * listeners' places in memory, which flows point to, and `current` is fit only to be freed. */
MUST_CHECK bool site_succeed(struct site *current, struct site *next, struct error *error);

#endif
