#include "media/primitives.h"

#include <openssl/core_names.h>
#include <openssl/evp.h>
#include <srtp2/auth.h>
#include <srtp2/cipher.h>
#include <stdlib.h>

enum {
    BLOCK_SIZE = 16,
    SHA1_SIZE = 20
};

static srtp_err_status_t status_of(bool ok)
{
    return ok ? srtp_err_status_ok : srtp_err_status_algo_fail;
}

struct aes {
    srtp_cipher_t cipher;
    EVP_CIPHER_CTX *context;
    int tag_size;
    uint8_t salt[BLOCK_SIZE];
};

static srtp_err_status_t aes_new(srtp_cipher_t **made, int key_size, int tag_size);

static srtp_err_status_t aes_free(srtp_cipher_t *cipher)
{
    struct aes *aes = cipher->state;
    EVP_CIPHER_CTX_free(aes->context);
    OPENSSL_cleanse(aes, sizeof *aes);
    free(aes);
    return srtp_err_status_ok;
}

static srtp_err_status_t aes_apply(void *state, uint8_t *bytes, unsigned *length)
{
    int done;
    struct aes *aes = state;
    return status_of(*length == 0 ||
                     EVP_CipherUpdate(aes->context, bytes, &done, bytes, (int)*length) == 1);
}

/* The salt follows the key. */
static srtp_err_status_t counter_set_key(void *state, const uint8_t *key)
{
    struct aes *aes = state;
    int size = aes->cipher.key_len - SRTP_SALT_LEN;
    memcpy(aes->salt, key + size, SRTP_SALT_LEN);
    const EVP_CIPHER *mode = size == SRTP_AES_128_KEY_LEN ? EVP_aes_128_ctr() : EVP_aes_256_ctr();
    return status_of(EVP_EncryptInit_ex(aes->context, mode, NULL, key, NULL) == 1);
}

/* RFC 3711 section 4.1.1 */
static srtp_err_status_t counter_set_iv(void *state, uint8_t *iv, srtp_cipher_direction_t direction)
{
    (void)direction;
    struct aes *aes = state;
    uint8_t counter[BLOCK_SIZE];
    for (size_t i = 0; i < sizeof counter; i++)
        counter[i] = aes->salt[i] ^ iv[i];
    return status_of(EVP_EncryptInit_ex(aes->context, NULL, NULL, NULL, counter) == 1);
}

static srtp_err_status_t gcm_set_key(void *state, const uint8_t *key)
{
    struct aes *aes = state;
    bool is_short = aes->cipher.algorithm == SRTP_AES_GCM_128;
    return status_of(EVP_EncryptInit_ex(aes->context,
                                        is_short ? EVP_aes_128_gcm() : EVP_aes_256_gcm(), NULL, key,
                                        NULL) == 1);
}

static srtp_err_status_t gcm_set_iv(void *state, uint8_t *iv, srtp_cipher_direction_t direction)
{
    struct aes *aes = state;
    return status_of(EVP_CipherInit_ex(aes->context, NULL, NULL, NULL, iv,
                                       direction == srtp_direction_encrypt) == 1);
}

static srtp_err_status_t gcm_add_data(void *state, const uint8_t *data, uint32_t length)
{
    int done;
    struct aes *aes = state;
    return status_of(length == 0 ||
                     EVP_CipherUpdate(aes->context, NULL, &done, data, (int)length) == 1);
}

static srtp_err_status_t gcm_get_tag(void *state, uint8_t *tag, uint32_t *length)
{
    int done;
    struct aes *aes = state;
    *length = (uint32_t)aes->tag_size;
    return status_of(EVP_CipherFinal_ex(aes->context, tag, &done) == 1 &&
                     EVP_CIPHER_CTX_ctrl(aes->context, EVP_CTRL_AEAD_GET_TAG, aes->tag_size, tag) ==
                         1);
}

/* The tag ends the bytes, and is taken off. */
static srtp_err_status_t gcm_open(void *state, uint8_t *bytes, unsigned *length)
{
    int done;
    struct aes *aes = state;
    if (*length < (unsigned)aes->tag_size)
        return srtp_err_status_auth_fail;
    *length -= (unsigned)aes->tag_size;
    uint8_t *tag = bytes + *length;
    bool is_true =
        aes_apply(aes, bytes, length) == srtp_err_status_ok &&
        EVP_CIPHER_CTX_ctrl(aes->context, EVP_CTRL_AEAD_SET_TAG, aes->tag_size, tag) == 1 &&
        EVP_CipherFinal_ex(aes->context, tag, &done) == 1;
    return is_true ? srtp_err_status_ok : srtp_err_status_auth_fail;
}

/* libsrtp wants a vector with each type: these are AES-128 with every input zero. */
static const uint8_t zeros[SRTP_AES_ICM_128_KEY_LEN_WSALT];
static const srtp_cipher_test_case_t counter_vector = {
    SRTP_AES_ICM_128_KEY_LEN_WSALT,
    zeros,
    (uint8_t *)zeros,
    BLOCK_SIZE,
    zeros,
    BLOCK_SIZE,
    (const uint8_t *)"\x66\xe9\x4b\xd4\xef\x8a\x2c\x3b\x88\x4c\xfa\x59\xca\x34\x2b\x2e",
    0,
    NULL,
    0,
    NULL};
static const srtp_cipher_test_case_t gcm_vector = {
    SRTP_AES_GCM_128_KEY_LEN_WSALT,
    zeros,
    (uint8_t *)zeros,
    BLOCK_SIZE,
    zeros,
    2 * BLOCK_SIZE,
    (const uint8_t *)"\x03\x88\xda\xce\x60\xb6\xa3\x92\xf3\x28\xc2\xb9\x71\xb2\xfe\x78"
                     "\xab\x6e\x47\xd4\x2c\xec\x13\xbd\xf5\x3a\x67\xb2\x12\x57\xbd\xdf",
    0,
    zeros,
    BLOCK_SIZE,
    NULL};

#define COUNTER_MODE(id)                                                                      \
    {                                                                                         \
        aes_new, aes_free, counter_set_key, NULL, aes_apply, aes_apply, counter_set_iv, NULL, \
            "AES-CM", &counter_vector, id                                                     \
    }
#define GCM(id)                                                                        \
    {                                                                                  \
        aes_new, aes_free, gcm_set_key, gcm_add_data, aes_apply, gcm_open, gcm_set_iv, \
            gcm_get_tag, "AES-GCM", &gcm_vector, id                                    \
    }

static const struct {
    int key_size; /* with the salt */
    srtp_cipher_type_t type;
} modes[] = {
    {SRTP_AES_ICM_128_KEY_LEN_WSALT, COUNTER_MODE(SRTP_AES_ICM_128)},
    {SRTP_AES_ICM_256_KEY_LEN_WSALT, COUNTER_MODE(SRTP_AES_ICM_256)},
    {SRTP_AES_GCM_128_KEY_LEN_WSALT, GCM(SRTP_AES_GCM_128)},
    {SRTP_AES_GCM_256_KEY_LEN_WSALT, GCM(SRTP_AES_GCM_256)},
};

static srtp_err_status_t aes_new(srtp_cipher_t **made, int key_size, int tag_size)
{
    size_t mode = 0;
    while (mode < COUNT_OF(modes) && modes[mode].key_size != key_size)
        mode++;
    if (mode == COUNT_OF(modes))
        return srtp_err_status_bad_param;

    struct aes *aes = malloc(sizeof *aes);
    EVP_CIPHER_CTX *context = aes ? EVP_CIPHER_CTX_new() : NULL;
    if (!context) {
        free(aes);
        return srtp_err_status_alloc_fail;
    }
    const srtp_cipher_type_t *type = &modes[mode].type;
    *aes = (struct aes){
        .cipher = {type, aes, key_size, (int)type->id}, .context = context, .tag_size = tag_size};
    *made = &aes->cipher;
    return srtp_err_status_ok;
}

static srtp_err_status_t hmac_new(srtp_auth_t **made, int key_size, int tag_size);

static srtp_err_status_t hmac_free(srtp_auth_t *auth)
{
    EVP_MAC_CTX_free(auth->state);
    free(auth);
    return srtp_err_status_ok;
}

static srtp_err_status_t hmac_set_key(void *state, const uint8_t *key, int size)
{
    OSSL_PARAM params[] = {OSSL_PARAM_utf8_string(OSSL_MAC_PARAM_DIGEST, (char[]){"SHA1"}, 4),
                           OSSL_PARAM_END};
    return status_of(EVP_MAC_init(state, key, (size_t)size, params) == 1);
}

static srtp_err_status_t hmac_start(void *state)
{
    return status_of(EVP_MAC_init(state, NULL, 0, NULL) == 1);
}

static srtp_err_status_t hmac_add(void *state, const uint8_t *bytes, int length)
{
    return status_of(EVP_MAC_update(state, bytes, (size_t)length) == 1);
}

static srtp_err_status_t hmac_finish(void *state, const uint8_t *bytes, int length, int tag_size,
                                     uint8_t *tag)
{
    uint8_t whole[SHA1_SIZE];
    bool ok = tag_size <= SHA1_SIZE && EVP_MAC_update(state, bytes, (size_t)length) == 1 &&
              EVP_MAC_final(state, whole, NULL, sizeof whole) == 1;
    if (ok)
        memcpy(tag, whole, (size_t)tag_size);
    return status_of(ok);
}

static const srtp_auth_test_case_t hmac_vector = {
    SHA1_SIZE,
    zeros,
    0,
    zeros,
    SHA1_SIZE,
    (const uint8_t
         *)"\xfb\xdb\x1d\x1b\x18\xaa\x6c\x08\x32\x4b\x7d\x64\xb7\x1f\xb7\x63\x70\x69\x0e\x1d",
    NULL};

static const srtp_auth_type_t hmac = {hmac_new,    hmac_free,    hmac_set_key,
                                      hmac_finish, hmac_add,     hmac_start,
                                      "HMAC-SHA1", &hmac_vector, SRTP_HMAC_SHA1};

static srtp_err_status_t hmac_new(srtp_auth_t **made, int key_size, int tag_size)
{
    EVP_MAC *mac = EVP_MAC_fetch(NULL, OSSL_MAC_NAME_HMAC, NULL);
    EVP_MAC_CTX *context = mac ? EVP_MAC_CTX_new(mac) : NULL;
    EVP_MAC_free(mac);
    srtp_auth_t *auth = context ? malloc(sizeof *auth) : NULL;
    if (!auth) {
        EVP_MAC_CTX_free(context);
        return srtp_err_status_alloc_fail;
    }
    *auth =
        (srtp_auth_t){.type = &hmac, .state = context, .out_len = tag_size, .key_len = key_size};
    *made = auth;
    return srtp_err_status_ok;
}

bool primitives_install(void)
{
    for (size_t i = 0; i < COUNT_OF(modes); i++)
        if (srtp_replace_cipher_type(&modes[i].type, modes[i].type.id) != srtp_err_status_ok)
            return false;
    return srtp_replace_auth_type(&hmac, hmac.id) == srtp_err_status_ok;
}
