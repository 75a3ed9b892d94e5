/* Contact rewriting, for a phone or a registrar that lacks Path: the registrar is given an address
 * of ours, with a token of route/flows.h, and the phone never learns of it. */
#ifndef LIMEN_PROXY_DISGUISE_H
#define LIMEN_PROXY_DISGUISE_H

#include "route/targets.h"

struct disguise {
    struct router *router;
    const struct sip_msg *request; /* the REGISTER, as it came */
    const struct aor *aor;
    const struct link *registrar;
};

/* Turns the forwarded REGISTER into one that is all our own: no Path, and no flow to number. */
void disguise_request(const struct disguise *disguise, struct sip_request *request,
                      struct buf *scratch);

/* Gives the 200 back the phone's own Contacts and Path. */
void disguise_undo(const struct disguise *disguise, struct sip_content *content,
                   struct buf *scratch);

/* Whether `listed` is what the registrar was given for `own`. */
bool disguise_stands_for(const struct disguise *disguise, const struct sip_uri *listed,
                         const struct sip_uri *own);

#endif
