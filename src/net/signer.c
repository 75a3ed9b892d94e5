#include "net/signer.h"

#include <openssl/cms.h>
#include <openssl/err.h>
#include <openssl/pem.h>
#include <stdlib.h>

/* No line of the copy can begin with it, since each begins with a name of ours. */
#define BOUNDARY "signed-copy"

struct signer {
    X509 *certificate;
    STACK_OF(X509) * chain;
    EVP_PKEY *key;
};

static bool read_certificates(struct signer *signer, const char *path)
{
    BIO *file = BIO_new_file(path, "r");
    signer->certificate = file ? PEM_read_bio_X509(file, NULL, NULL, NULL) : NULL;
    signer->chain = sk_X509_new_null();
    bool ok = signer->certificate && signer->chain;
    for (X509 *next; ok && (next = PEM_read_bio_X509(file, NULL, NULL, NULL));)
        if (!(ok = sk_X509_push(signer->chain, next) > 0))
            X509_free(next);
    BIO_free(file);
    return ok;
}

static bool read_key(struct signer *signer, const char *path)
{
    char no_passphrase[] = ""; /* or OpenSSL would prompt for one */
    BIO *file = BIO_new_file(path, "r");
    signer->key = file ? PEM_read_bio_PrivateKey(file, NULL, NULL, no_passphrase) : NULL;
    BIO_free(file);
    return signer->key != NULL;
}

struct signer *signer_new(const char *certificate, const char *key, struct error *error)
{
    struct signer *signer = calloc(1, sizeof *signer);
    bool ok = (signer || FAIL_NO_MEMORY(error)) &&
              (read_certificates(signer, certificate) ||
               FAIL(error, "cannot read a PEM certificate from %s", certificate)) &&
              (read_key(signer, key) ||
               FAIL(error, "cannot read a PEM key with no passphrase from %s", key)) &&
              (X509_check_private_key(signer->certificate, signer->key) == 1 ||
               FAIL(error, "%s is not the key of %s", key, certificate));
    ERR_clear_error();
    if (ok)
        return signer;
    signer_free(signer);
    return NULL;
}

void signer_free(struct signer *signer)
{
    if (!signer)
        return;
    X509_free(signer->certificate);
    sk_X509_pop_free(signer->chain, X509_free);
    EVP_PKEY_free(signer->key);
    free(signer);
}

static void put_base64_lines(struct buf *out, const unsigned char *bytes, int count)
{
    enum {
        BYTES_A_LINE = 48
    };
    for (int at = 0; at < count; at += BYTES_A_LINE) {
        char line[BYTES_A_LINE / 3 * 4 + 1];
        EVP_EncodeBlock((unsigned char *)line, bytes + at,
                        count - at < BYTES_A_LINE ? count - at : BYTES_A_LINE);
        BUF_PUT(out, line, "\r\n");
    }
}

static void put_signature(struct buf *out, const struct signer *signer, struct str part)
{
    unsigned char *der = NULL;
    BIO *source = BIO_new_mem_buf(part.ptr, (int)part.len);
    CMS_ContentInfo *signature = source
                                     ? CMS_sign(signer->certificate, signer->key, signer->chain,
                                                source, CMS_DETACHED | CMS_BINARY | CMS_NOSMIMECAP)
                                     : NULL;
    int length = signature ? i2d_CMS_ContentInfo(signature, &der) : 0;
    put_base64_lines(out, der, length);
    out->overflowed |= length <= 0;
    OPENSSL_free(der);
    CMS_ContentInfo_free(signature);
    BIO_free(source);
    ERR_clear_error(); /* or the next TLS call would take these for its own */
}

struct sip_content signer_content(const struct signer *signer, struct str headers,
                                  struct str message, struct buf *scratch)
{
    size_t mark = scratch->len;
    BUF_PUT(scratch, headers,
            "Content-Type: multipart/signed;protocol=\"application/pkcs7-signature\";"
            "micalg=sha-256;boundary=\"" BOUNDARY "\"\r\n");
    headers = buf_since(scratch, mark);

    size_t body = scratch->len;
    buf_put_text(scratch, "--" BOUNDARY "\r\n");
    mark = scratch->len;
    BUF_PUT(scratch, "Content-Type: message/sip\r\n\r\n", message);
    struct str part = buf_since(scratch, mark);
    buf_put_text(scratch, "\r\n--" BOUNDARY "\r\nContent-Type: application/pkcs7-signature\r\n"
                          "Content-Transfer-Encoding: base64\r\n\r\n");
    put_signature(scratch, signer, part);
    buf_put_text(scratch, "--" BOUNDARY "--\r\n");
    return (struct sip_content){headers, buf_since(scratch, body), scratch->overflowed};
}
