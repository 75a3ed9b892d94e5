/* Looks up the peers that are declared by name. It blocks, so it is done before serving. */
#ifndef LIMEN_CONFIG_RESOLVE_H
#define LIMEN_CONFIG_RESOLVE_H

#include "base/log.h"
#include "site/site.h"

/* A name that does not resolve gets a warning, and calls to that peer get 503. */
void resolve_peers(struct site *site, struct log *log);

#endif
