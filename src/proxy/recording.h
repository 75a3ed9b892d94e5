/* Our entries in Record-Route and Path. Where the two sides differ there are two: the sending
 * side's on top, and the receiving side's below it (RFC 5658). */
#ifndef LIMEN_PROXY_RECORDING_H
#define LIMEN_PROXY_RECORDING_H

#include "route/search.h"

/* `kind` is what on.record_route said. Each writes whole lines, or nothing. */
void recording_put_record_route(struct buf *out, const struct branch *branch,
                                enum verdict_kind kind);
void recording_put_path(struct buf *out, const struct branch *branch, enum verdict_kind kind,
                        const struct aor *aor);

#endif
