#include "cli/authority.h"

#include <openssl/pem.h>
#include <openssl/rand.h>
#include <openssl/x509v3.h>

#include "base/file.h"

/* RSA, since some desk phones have no elliptic curves. */
enum {
    KEY_BITS = 2048,
    AUTHORITY_DAYS = 3650,
    BORDER_DAYS = 825,
    LONGEST_COMMON_NAME = 64
};

struct holder {
    EVP_PKEY *key;
    X509 *certificate;
};

struct extension {
    int nid;
    const char *value;
};

static bool describe(X509 *certificate, const char *name, int days)
{
    uint64_t serial;
    int length = (int)str_head(str_from(name), LONGEST_COMMON_NAME).len;
    return RAND_bytes((unsigned char *)&serial, sizeof serial) == 1 &&
           X509_set_version(certificate, X509_VERSION_3) &&
           ASN1_INTEGER_set_uint64(X509_get_serialNumber(certificate), serial >> 1 | 1) &&
           X509_time_adj_ex(X509_getm_notBefore(certificate), -1, 0, NULL) &&
           X509_time_adj_ex(X509_getm_notAfter(certificate), days, 0, NULL) &&
           X509_NAME_add_entry_by_NID(X509_get_subject_name(certificate), NID_commonName,
                                      MBSTRING_ASC, (const unsigned char *)name, length, -1, 0);
}

static bool extend(X509 *certificate, X509 *issuer, const struct extension *extensions)
{
    X509V3_CTX context;
    X509V3_set_ctx(&context, issuer, certificate, NULL, NULL, 0);
    bool ok = true;
    for (; ok && extensions->value; extensions++) {
        X509_EXTENSION *made =
            X509V3_EXT_nconf_nid(NULL, &context, extensions->nid, extensions->value);
        ok = made && X509_add_ext(certificate, made, -1);
        X509_EXTENSION_free(made);
    }
    return ok;
}

/* The issuer may be the holder itself. */
static bool issue(struct holder *holder, const struct holder *issuer, const char *name, int days,
                  const struct extension *extensions)
{
    holder->key = EVP_RSA_gen(KEY_BITS);
    holder->certificate = X509_new();
    return holder->key && holder->certificate && describe(holder->certificate, name, days) &&
           X509_set_pubkey(holder->certificate, holder->key) &&
           X509_set_issuer_name(holder->certificate, X509_get_subject_name(issuer->certificate)) &&
           extend(holder->certificate, issuer->certificate, extensions) &&
           X509_sign(holder->certificate, issuer->key, EVP_sha256()) > 0;
}

static bool issue_both(struct holder *authority, struct holder *border, const char *domain,
                       const struct addr *address)
{
    /* linphone looks for an address among the DNS names, so it stands in both forms. */
    BUF_LOCAL(ip, ADDR_TEXT_SIZE);
    BUF_LOCAL(names, 512);
    addr_put_ip(&ip, address);
    BUF_PUT(&names, "DNS:", domain, ",DNS:", buf_str(&ip), ",IP:", buf_str(&ip));

    const struct extension of_authority[] = {
        {NID_basic_constraints, "critical,CA:TRUE,pathlen:0"},
        {NID_key_usage, "critical,keyCertSign,cRLSign"},
        {NID_subject_key_identifier, "hash"},
        {0},
    };
    const struct extension of_border[] = {
        {NID_basic_constraints, "critical,CA:FALSE"},
        {NID_key_usage, "critical,digitalSignature,keyEncipherment"},
        {NID_ext_key_usage, "serverAuth,clientAuth"},
        {NID_subject_alt_name, buf_text(&names)},
        {NID_authority_key_identifier, "keyid"},
        {0},
    };
    return issue(authority, authority, "Limen private CA", AUTHORITY_DAYS, of_authority) &&
           issue(border, authority, domain, BORDER_DAYS, of_border);
}

static bool save_pem(BIO *pem, const char *path, mode_t mode, struct error *error)
{
    char *text;
    long length = BIO_get_mem_data(pem, &text);
    return file_create(path, mode, (struct str){text, (size_t)length}, error);
}

static bool save(const struct holder *holder, const char *certificate_path, const char *key_path,
                 struct error *error)
{
    BIO *certificate = BIO_new(BIO_s_mem());
    BIO *key = BIO_new(BIO_s_mem());
    bool ok = ((certificate && key && PEM_write_bio_X509(certificate, holder->certificate) &&
                PEM_write_bio_PrivateKey(key, holder->key, NULL, NULL, 0, NULL, NULL)) ||
               FAIL_NO_MEMORY(error)) &&
              save_pem(certificate, certificate_path, 0644, error) &&
              save_pem(key, key_path, 0600, error);
    BIO_free(certificate);
    BIO_free(key);
    return ok;
}

static void release(struct holder *holder)
{
    EVP_PKEY_free(holder->key);
    X509_free(holder->certificate);
}

bool authority_create(const char *domain, const struct addr *address, struct error *error)
{
    struct holder authority = {0};
    struct holder border = {0};
    bool ok = (issue_both(&authority, &border, domain, address) ||
               FAIL(error, "OpenSSL could not make the certificates")) &&
              save(&authority, "ca.pem", "ca.key", error) &&
              save(&border, "border.pem", "border.key", error);
    release(&authority);
    release(&border);
    return ok;
}
