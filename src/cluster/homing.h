/* Which floating address a message belongs to, by what we wrote in the Via, URI or tag that it has
 * come back to. */
#ifndef LIMEN_CLUSTER_HOMING_H
#define LIMEN_CLUSTER_HOMING_H

#include "sip/message.h"
#include "site/site.h"

struct homing {
    uint32_t mark; /* 0 if it does not say; a sender may have made it up */
    bool is_proxied;
};

struct homing homing_of(const struct site *site, const struct sip_msg *msg);

#endif
