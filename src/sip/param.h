/* The ";name=value" parameters of a header value (generic-param, RFC 3261 section 25.1). */
#ifndef LIMEN_SIP_PARAM_H
#define LIMEN_SIP_PARAM_H

#include "base/buf.h"

struct sip_param {
    struct str name;
    struct str value; /* empty without "="; a quoted one keeps its quotes */
};

/* Takes one off `rest`. False at the end, and at a malformed one, which it leaves in `rest`. */
bool sip_param_next(struct str *rest, struct sip_param *param);

/* The value of the first with this name, or absent. */
struct str sip_param_find(struct str params, struct str name);

void sip_param_put(struct buf *out, const struct sip_param *param);

#endif
