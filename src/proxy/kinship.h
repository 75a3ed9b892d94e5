/* REFER, Replaces and Join through the proxy. They cross unchanged, and are judged as they are for
 * the B2BUA. Each reply has no status unless it is a refusal. */
#ifndef LIMEN_PROXY_KINSHIP_H
#define LIMEN_PROXY_KINSHIP_H

#include "proxy/proxy.h"

/* `recipient` is NULL outside a dialog, and then kinship_expect() follows for each target. */
struct sip_reply kinship_judge_refer(struct proxy *proxy, const struct inbound *refer,
                                     const struct link *recipient);
MUST_CHECK bool kinship_expect(struct proxy *proxy, const struct inbound *refer,
                               const struct link *recipient);

/* For any request outside a dialog. */
struct sip_reply kinship_admit(struct proxy *proxy, struct inbound *inbound);

#endif
