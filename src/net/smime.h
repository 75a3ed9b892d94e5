/* Bodies signed with S/MIME (RFC 3261 section 23). */
#ifndef LIMEN_NET_SMIME_H
#define LIMEN_NET_SMIME_H

#include <openssl/types.h>

#include "sip/message.h"

/* True if the body is multipart/signed, the signature verifies under `trust`, the signer is From's
 * user or domain, and a signed copy of the message, if that is what was signed, has the same From
 * and To. */
bool smime_body_is_signed(const struct sip_msg *msg, X509_STORE *trust);

#endif
