#include "auth/digester.h"

#include <openssl/evp.h>
#include <stdlib.h>

#include "base/buf.h"

struct digester {
    EVP_MD_CTX *context;
    EVP_MD *algorithms[DIGEST_ALGORITHM_COUNT];
};

struct digester *digester_new(void)
{
    static const char *const openssl_names[DIGEST_ALGORITHM_COUNT] = {
        [DIGEST_MD5] = "MD5", [DIGEST_SHA_256] = "SHA2-256", [DIGEST_SHA_512_256] = "SHA2-512/256"};

    struct digester *digester = calloc(1, sizeof *digester);
    bool ready = digester && (digester->context = EVP_MD_CTX_new());
    for (size_t i = 0; ready && i < DIGEST_ALGORITHM_COUNT; i++)
        ready = (digester->algorithms[i] = EVP_MD_fetch(NULL, openssl_names[i], NULL));
    if (ready)
        return digester;
    digester_free(digester);
    return NULL;
}

void digester_free(struct digester *digester)
{
    if (!digester)
        return;
    for (size_t i = 0; i < DIGEST_ALGORITHM_COUNT; i++)
        EVP_MD_free(digester->algorithms[i]);
    EVP_MD_CTX_free(digester->context);
    free(digester);
}

/* Hashes the parts, joined by colons. */
static bool hash(struct digester *digester, enum digest_algorithm algorithm,
                 const struct str parts[], size_t count, struct digest_hash *result)
{
    EVP_MD_CTX *context = digester->context;
    bool ok = EVP_DigestInit_ex2(context, digester->algorithms[algorithm], NULL) == 1;
    for (size_t i = 0; ok && i < count; i++)
        ok = (i == 0 || EVP_DigestUpdate(context, ":", 1) == 1) &&
             EVP_DigestUpdate(context, parts[i].ptr, parts[i].len) == 1;

    unsigned length;
    unsigned char bytes[EVP_MAX_MD_SIZE];
    if (!ok || EVP_DigestFinal_ex(context, bytes, &length) != 1)
        return false;
    struct buf out = buf_over(result->text, sizeof result->text);
    buf_put_hex(&out, bytes, length);
    buf_text(&out);
    return !out.overflowed;
}

bool digester_secret(struct digester *digester, enum digest_algorithm algorithm, struct str user,
                     struct str realm, struct str password, struct digest_hash *secret)
{
    const struct str parts[] = {user, realm, password};
    return hash(digester, algorithm, parts, COUNT_OF(parts), secret);
}

bool digester_response(struct digester *digester, const struct digest_hash *secret,
                       struct str method, const struct sip_digest *digest,
                       struct digest_hash *response)
{
    struct digest_hash request;
    const struct str a2[] = {method, digest->uri};
    if (!hash(digester, digest->algorithm, a2, COUNT_OF(a2), &request))
        return false;

    struct str ha1 = str_from(secret->text);
    struct str ha2 = str_from(request.text);
    const struct str with_qop[] = {ha1, digest->nonce, digest->nc, digest->cnonce, digest->qop,
                                   ha2};
    const struct str without_qop[] = {ha1, digest->nonce, ha2}; /* RFC 2069 */
    return digest->qop.ptr
               ? hash(digester, digest->algorithm, with_qop, COUNT_OF(with_qop), response)
               : hash(digester, digest->algorithm, without_qop, COUNT_OF(without_qop), response);
}
