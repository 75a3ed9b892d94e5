/* Signs a copy of a message with S/MIME (RFC 3261 section 23.4.2). */
#ifndef LIMEN_NET_SIGNER_H
#define LIMEN_NET_SIGNER_H

#include "base/error.h"
#include "sip/write.h"

struct signer;

/* From PEM files. The certificate may be followed by its chain. */
struct signer *signer_new(const char *certificate, const char *key, struct error *error);
void signer_free(struct signer *signer);

/* `headers`, with a multipart/signed body that holds `message`. */
struct sip_content signer_content(const struct signer *signer, struct str headers,
                                  struct str message, struct buf *scratch);

#endif
