/* Giving up what was needed only to bind ports and read keys. */
#ifndef LIMEN_OPS_PRIVILEGES_H
#define LIMEN_OPS_PRIVILEGES_H

#include "site/site.h"

/* Becomes the site's `run_as` user, if it names one, and keeps no capability; but root keeps its
 * access to files. Capabilities are each thread's own, so there must be only one yet. */
MUST_CHECK bool privileges_drop(const struct site *site, struct error *error);

#endif
