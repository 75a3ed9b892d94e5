/* Certificates, trust and TLS sessions (RFC 3261 section 26.3.1). */
#ifndef LIMEN_NET_TLS_H
#define LIMEN_NET_TLS_H

#include "base/error.h"
#include "net/identity.h"

/* Whether a client is asked for a certificate. linphonec stops to prompt its user when it is. */
enum client_certificate {
    CLIENT_CERTIFICATE_NONE,
    CLIENT_CERTIFICATE_OF_PEERS, /* optional, and not asked of a client that is plainly a phone */
    CLIENT_CERTIFICATE_OPTIONAL,
    CLIENT_CERTIFICATE_REQUIRED,
};

struct tls_settings {
    const char *certificate; /* paths of PEM files */
    const char *key;
    const char *ca;  /* NULL for the system's */
    const char *crl; /* NULL for none */
    enum client_certificate client_certificate;
    bool takes_legacy_cipher;
};

/* Serves both directions. Sessions keep what they need, so it may be freed before them. */
struct tls_context;

struct tls_context *tls_context_new(const struct tls_settings *settings, struct error *error);
void tls_context_free(struct tls_context *context);

/* Whole days until our certificate expires; negative once it has. */
int tls_days_left(const struct tls_context *context);

/* Whether our own certificate proves it. */
bool tls_has_identity(const struct tls_context *context, const struct identity *identity);

/* The authorities in a PEM file, for X509_STORE_free(). NULL if there is no path or no such file.
 */
X509_STORE *tls_authority_load(const char *path);

SSL *tls_accept(struct tls_context *context, bool takes_legacy_cipher);

/* The handshake fails unless the server proves `identity`, which must outlive the session. */
SSL *tls_dial(struct tls_context *context, const struct identity *identity);

/* After the handshake: the names in the far end's certificate, if it showed one that verified. */
void tls_put_proven_names(struct buf *out, const SSL *session);

/* Why the far end's certificate was not accepted, or NULL. */
const char *tls_verification_failure(const SSL *session);

#endif
