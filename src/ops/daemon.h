/* `limen run`: the border on real sockets and a real database, until SIGTERM or SIGINT. */
#ifndef LIMEN_OPS_DAEMON_H
#define LIMEN_OPS_DAEMON_H

#include "base/error.h"

/* False if it could not start, or its loop failed. */
MUST_CHECK bool daemon_run(const char *site_file, struct error *error);

#endif
