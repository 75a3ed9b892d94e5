/* A request inside a dialog that we proxy. It crosses as the first one did. */
#ifndef LIMEN_PROXY_WITHIN_H
#define LIMEN_PROXY_WITHIN_H

#include "proxy/proxy.h"
#include "proxy/seal.h"
#include "route/routes.h"

/* The sender must have been found to be the seal's `from`. */
void proxy_within(struct proxy *proxy, const struct arrival *arrival, const struct routes *routes,
                  struct seal *seal);

#endif
