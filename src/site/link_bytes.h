/* A link written down, for a token or a call that is put away. */
#ifndef LIMEN_SITE_LINK_BYTES_H
#define LIMEN_SITE_LINK_BYTES_H

#include "site/link.h"

void link_put_bytes(struct buf *out, const struct link *link);

/* False if its listener is gone. */
MUST_CHECK bool link_take_bytes(struct str *rest, const struct site *site, struct link *link);

#endif
