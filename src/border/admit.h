/* The way of a request, from the wire to its role. */
#ifndef LIMEN_BORDER_ADMIT_H
#define LIMEN_BORDER_ADMIT_H

#include "border/border.h"

void admit_request(struct border *border, const struct flow *flow, const struct sip_msg *request);

#endif
