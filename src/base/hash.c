#include "base/hash.h"

#include <openssl/core_names.h>
#include <openssl/evp.h>
#include <openssl/rand.h>
#include <stdlib.h>

#include "base/buf.h"

enum {
    JOINED_SIZE = 512
};

struct hasher {
    EVP_MAC_CTX *context;
};

static bool set_random_key(EVP_MAC_CTX *context)
{
    unsigned char key[16];
    size_t size = sizeof(uint64_t);
    OSSL_PARAM params[] = {OSSL_PARAM_size_t(OSSL_MAC_PARAM_SIZE, &size), OSSL_PARAM_END};
    return RAND_bytes(key, sizeof key) == 1 && EVP_MAC_init(context, key, sizeof key, params) == 1;
}

struct hasher *hasher_new(void)
{
    struct hasher *hasher = calloc(1, sizeof *hasher);
    if (!hasher)
        return NULL;

    EVP_MAC *siphash = EVP_MAC_fetch(NULL, OSSL_MAC_NAME_SIPHASH, NULL);
    hasher->context = siphash ? EVP_MAC_CTX_new(siphash) : NULL;
    EVP_MAC_free(siphash);
    if (!hasher->context || !set_random_key(hasher->context)) {
        hasher_free(hasher);
        return NULL;
    }
    return hasher;
}

void hasher_free(struct hasher *hasher)
{
    if (!hasher)
        return;
    EVP_MAC_CTX_free(hasher->context);
    free(hasher);
}

static bool feed(EVP_MAC_CTX *context, struct str bytes)
{
    return bytes.len == 0 || EVP_MAC_update(context, (const void *)bytes.ptr, bytes.len) == 1;
}

uint64_t hash_parts(struct hasher *hasher, const struct str parts[], size_t count)
{
    uint64_t hash = 0;
    bool ok = EVP_MAC_init(hasher->context, NULL, 0, NULL) == 1;
    BUF_LOCAL(joined, JOINED_SIZE); /* each call of OpenSSL costs more than the hashing */
    for (size_t i = 0; i < count; i++) {
        uint16_t length = (uint16_t)parts[i].len; /* one that is longer overflows `joined` */
        buf_put_inline(&joined, HASH_BYTES(length));
        buf_put_inline(&joined, parts[i]);
    }
    if (!joined.overflowed)
        ok = ok && feed(hasher->context, buf_str(&joined));
    for (size_t i = 0; joined.overflowed && ok && i < count; i++)
        ok = feed(hasher->context, HASH_BYTES(parts[i].len)) && feed(hasher->context, parts[i]);

    /* A keyed context allocates nothing, so only corrupt memory makes it fail. */
    if (!ok || EVP_MAC_final(hasher->context, (unsigned char *)&hash, NULL, sizeof hash) != 1)
        abort();
    return hash;
}
