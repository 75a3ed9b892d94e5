/* Tokens that only this border can make or read, and that it need not remember. They are AES-SIV
 * (RFC 5297), so the same contents give the same token. The key is in the secrets file, so that
 * they outlive a restart. */
#ifndef LIMEN_AUTH_SEALER_H
#define LIMEN_AUTH_SEALER_H

#include "base/buf.h"
#include "store/database.h"

enum {
    SEAL_CONTENTS_SIZE = 768
};

struct sealer;

/* With a random key. */
struct sealer *sealer_new(void);
void sealer_free(struct sealer *sealer);

/* Takes the file's key, or gives the file its own if it has none. */
MUST_CHECK bool sealer_load(struct sealer *sealer, struct database *secrets, struct error *error);

/* Takes the key that follows from a secret which others share, and differs for each purpose. */
MUST_CHECK bool sealer_derive(struct sealer *sealer, struct str secret, struct str purpose);

/* A token opens only in the `context` that it was made in, which must not be empty. Its characters
 * are safe anywhere in a URI. Any failure shows as an overflow of `out`. */
void sealer_put(struct sealer *sealer, struct buf *out, struct str context,
                const struct buf *contents);

MUST_CHECK bool sealer_open(struct sealer *sealer, struct str context, struct str token,
                            struct buf *contents);

/* The same as bytes, of any length but 0. */
void sealer_put_bytes(struct sealer *sealer, struct buf *out, struct str context,
                      struct str contents);
MUST_CHECK bool sealer_open_bytes(struct sealer *sealer, struct str context, struct str sealed,
                                  struct buf *contents);

/* A name that stands for the text and gives nothing of it away, in hexadecimal. */
void sealer_put_alias(struct sealer *sealer, struct buf *out, struct str text);

#endif
