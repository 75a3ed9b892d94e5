#include "net/tls.h"

#include <errno.h>
#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/addr.h"

/* For TLS 1.2. Those of TLS 1.3 are all fit for use. */
#define CIPHERS "ECDHE+AESGCM:ECDHE+CHACHA20"

/* TLS_RSA_WITH_AES_128_CBC_SHA (RFC 3261 section 26.2.1), as the last resort. */
#define WITH_LEGACY_CIPHER CIPHERS ":AES128-SHA"

struct tls_context {
    SSL_CTX *openssl;
    enum client_certificate client_certificate;
};

static bool is_readable(const char *what, const char *path, struct error *error)
{
    return !path || access(path, R_OK) == 0 ||
           FAIL(error, "cannot read the %s %s: %s", what, path, strerror(errno));
}

static bool load_own_identity(SSL_CTX *openssl, const struct tls_settings *settings,
                              struct error *error)
{
    if (SSL_CTX_use_certificate_chain_file(openssl, settings->certificate) != 1)
        return FAIL(error, "%s holds no usable certificate in PEM form (%s)", settings->certificate,
                    ERR_reason_error_string(ERR_peek_error()));

    /* With an empty passphrase OpenSSL does not stop to ask for one. */
    BIO *file = BIO_new_file(settings->key, "r");
    EVP_PKEY *key = file ? PEM_read_bio_PrivateKey(file, NULL, NULL, (char[]){""}) : NULL;
    BIO_free(file);
    if (!key)
        return FAIL(error, "%s holds no private key in PEM form without a passphrase",
                    settings->key);

    bool fits = X509_check_private_key(SSL_CTX_get0_certificate(openssl), key) == 1 &&
                SSL_CTX_use_PrivateKey(openssl, key) == 1;
    EVP_PKEY_free(key);
    return fits || FAIL(error, "the key %s does not match the certificate %s", settings->key,
                        settings->certificate);
}

static bool load_trust(SSL_CTX *openssl, const struct tls_settings *settings, struct error *error)
{
    if (!settings->ca && SSL_CTX_set_default_verify_paths(openssl) != 1)
        return FAIL(error, "cannot load the system's certificate authorities");
    if (settings->ca && SSL_CTX_load_verify_file(openssl, settings->ca) != 1)
        return FAIL(error, "%s holds no certificate in PEM form", settings->ca);
    if (!settings->crl)
        return true;

    X509_STORE *store = SSL_CTX_get_cert_store(openssl);
    X509_LOOKUP *lookup = X509_STORE_add_lookup(store, X509_LOOKUP_file());
    if (!lookup || X509_load_crl_file(lookup, settings->crl, X509_FILETYPE_PEM) < 1 ||
        X509_STORE_set_flags(store, X509_V_FLAG_CRL_CHECK) != 1)
        return FAIL(error, "%s holds no revocation list in PEM form", settings->crl);
    return true;
}

/* Sessions are never resumed, so every connection shows its certificate to today's trust. */
static bool set_protocol(SSL_CTX *openssl, const char *ciphers, struct error *error)
{
    SSL_CTX_set_options(openssl, SSL_OP_IGNORE_UNEXPECTED_EOF | SSL_OP_NO_RENEGOTIATION |
                                     SSL_OP_CIPHER_SERVER_PREFERENCE | SSL_OP_NO_TICKET);
    SSL_CTX_set_mode(openssl, SSL_MODE_RELEASE_BUFFERS | SSL_MODE_NO_AUTO_CHAIN);
    SSL_CTX_set_session_cache_mode(openssl, SSL_SESS_CACHE_OFF);
    if (SSL_CTX_set_min_proto_version(openssl, TLS1_2_VERSION) != 1 ||
        SSL_CTX_set_cipher_list(openssl, ciphers) != 1 || SSL_CTX_set_num_tickets(openssl, 0) != 1)
        return FAIL(error, "this OpenSSL lacks TLS 1.2 or its modern cipher suites");
    return true;
}

/* An address as the server name is linphone's habit, and forbidden (RFC 6066 section 3). */
static int spare_phones(SSL *session, int *alert, void *argument)
{
    (void)alert, (void)argument;
    struct addr numeric;
    if (SSL_is_server(session) &&
        addr_parse(str_from(SSL_get_servername(session, TLSEXT_NAMETYPE_host_name)), 0, &numeric))
        SSL_set_verify(session, SSL_VERIFY_NONE, NULL);
    return SSL_TLSEXT_ERR_NOACK;
}

static bool configure(SSL_CTX *openssl, const struct tls_settings *settings, struct error *error)
{
    if (settings->client_certificate == CLIENT_CERTIFICATE_OF_PEERS)
        SSL_CTX_set_tlsext_servername_callback(openssl, spare_phones);
    return is_readable("certificate", settings->certificate, error) &&
           is_readable("key", settings->key, error) &&
           is_readable("CA file", settings->ca, error) &&
           is_readable("revocation list", settings->crl, error) &&
           set_protocol(openssl, settings->takes_legacy_cipher ? WITH_LEGACY_CIPHER : CIPHERS,
                        error) &&
           load_own_identity(openssl, settings, error) && load_trust(openssl, settings, error);
}

struct tls_context *tls_context_new(const struct tls_settings *settings, struct error *error)
{
    struct tls_context *context = calloc(1, sizeof *context);
    if (context) {
        context->openssl = SSL_CTX_new(TLS_method());
        context->client_certificate = settings->client_certificate;
    }
    bool ready = context && context->openssl ? configure(context->openssl, settings, error)
                                             : FAIL_NO_MEMORY(error);
    ERR_clear_error();
    if (ready)
        return context;
    tls_context_free(context);
    return NULL;
}

void tls_context_free(struct tls_context *context)
{
    if (!context)
        return;
    SSL_CTX_free(context->openssl);
    free(context);
}

int tls_days_left(const struct tls_context *context)
{
    int days;
    int seconds;
    const ASN1_TIME *end = X509_get0_notAfter(SSL_CTX_get0_certificate(context->openssl));
    return ASN1_TIME_diff(&days, &seconds, NULL, end) == 1 && days >= 0 && seconds >= 0 ? days : -1;
}

bool tls_has_identity(const struct tls_context *context, const struct identity *identity)
{
    BUF_LOCAL(names, IDENTITY_NAMES_SIZE);
    identity_put_names(&names, SSL_CTX_get0_certificate(context->openssl));
    return identity_is_among(identity, buf_str(&names));
}

X509_STORE *tls_authority_load(const char *path)
{
    X509_STORE *store = path ? X509_STORE_new() : NULL;
    if (store && X509_STORE_load_file(store, path) == 1)
        return store;
    X509_STORE_free(store);
    ERR_clear_error();
    return NULL;
}

/* Phones show their maker's certificate unasked. They get in, and it proves nothing. */
static int admit_unproven(int verified, X509_STORE_CTX *chain)
{
    (void)verified, (void)chain;
    return 1;
}

static SSL *new_session(struct tls_context *context, bool takes_legacy_cipher)
{
    SSL *session = SSL_new(context->openssl);
    if (!session || !takes_legacy_cipher || SSL_set_cipher_list(session, WITH_LEGACY_CIPHER) == 1)
        return session;
    SSL_free(session);
    return NULL;
}

SSL *tls_accept(struct tls_context *context, bool takes_legacy_cipher)
{
    SSL *session = new_session(context, takes_legacy_cipher);
    if (session && context->client_certificate == CLIENT_CERTIFICATE_REQUIRED)
        SSL_set_verify(session, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, NULL);
    else if (session && context->client_certificate != CLIENT_CERTIFICATE_NONE)
        SSL_set_verify(session, SSL_VERIFY_PEER, admit_unproven);
    return session;
}

/* Within the handshake, so that what is queued for the right server never reaches a wrong one. */
static int verify_server(int verified, X509_STORE_CTX *chain)
{
    if (!verified || X509_STORE_CTX_get_error_depth(chain) > 0)
        return verified;

    const SSL *session = X509_STORE_CTX_get_ex_data(chain, SSL_get_ex_data_X509_STORE_CTX_idx());
    BUF_LOCAL(names, IDENTITY_NAMES_SIZE);
    identity_put_names(&names, X509_STORE_CTX_get0_cert(chain));
    if (identity_is_among(SSL_get_app_data(session), buf_str(&names)))
        return 1;
    X509_STORE_CTX_set_error(chain, X509_V_ERR_HOSTNAME_MISMATCH);
    return 0;
}

/* RFC 5922 section 7.8. An address is no server name. */
static bool name_server(SSL *session, struct str name)
{
    struct addr numeric;
    char text[256];
    if (addr_parse(name, 0, &numeric))
        return true;
    return str_copy(name, text, sizeof text) && SSL_set_tlsext_host_name(session, text) == 1;
}

SSL *tls_dial(struct tls_context *context, const struct identity *identity)
{
    SSL *session = new_session(context, identity->takes_legacy_cipher);
    if (!session)
        return NULL;
    SSL_set_verify(session, SSL_VERIFY_PEER, verify_server);
    if (SSL_set_app_data(session, (void *)identity) != 1 || !name_server(session, identity->name)) {
        SSL_free(session);
        return NULL;
    }
    return session;
}

void tls_put_proven_names(struct buf *out, const SSL *session)
{
    X509 *certificate = SSL_get0_peer_certificate(session);
    if (certificate && SSL_get_verify_result(session) == X509_V_OK)
        identity_put_names(out, certificate);
}

const char *tls_verification_failure(const SSL *session)
{
    long result = SSL_get_verify_result(session);
    return result == X509_V_OK ? NULL : X509_verify_cert_error_string(result);
}
