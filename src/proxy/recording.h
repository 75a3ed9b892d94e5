/* Our entries in Record-Route and Path. Where the two sides differ there are two: the sending
 * side's on top, and the receiving side's below it (RFC 5658). */
#ifndef LIMEN_PROXY_RECORDING_H
#define LIMEN_PROXY_RECORDING_H

#include "proxy/seal.h"
#include "route/search.h"

/* For the dialog that the branch would make. It has no trail yet. */
struct seal recording_seal(const struct branch *branch);

/* `kind` is VERDICT_DOUBLE or VERDICT_SINGLE. Each writes whole lines. */
void recording_put_record_route(struct buf *out, const struct branch *branch,
                                enum verdict_kind kind, const struct seal *seal);
void recording_put_path(struct buf *out, const struct branch *branch, enum verdict_kind kind,
                        const struct aor *aor);

#endif
