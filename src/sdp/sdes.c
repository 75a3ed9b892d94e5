#include "sdp/sdes.h"

#include <openssl/evp.h>

#include "sdp/line.h"

enum {
    ENCODED_SIZE = (SDES_KEY_SIZE + 2) / 3 * 4
};

static const struct {
    struct str name;
    size_t key_size;
} suites[SUITE_COUNT] = {
    [SUITE_AES_128_SHA1_80] = {STR_INIT("AES_CM_128_HMAC_SHA1_80"), 30},
    [SUITE_AES_128_SHA1_32] = {STR_INIT("AES_CM_128_HMAC_SHA1_32"), 30},
    [SUITE_AES_256_SHA1_80] = {STR_INIT("AES_256_CM_HMAC_SHA1_80"), 46},
    [SUITE_AES_256_SHA1_32] = {STR_INIT("AES_256_CM_HMAC_SHA1_32"), 46},
    [SUITE_AES_128_GCM] = {STR_INIT("AEAD_AES_128_GCM"), 28},
    [SUITE_AES_256_GCM] = {STR_INIT("AEAD_AES_256_GCM"), 44},
};

static bool read_suite(struct str name, enum suite *suite)
{
    for (*suite = 0; *suite < SUITE_COUNT; (*suite)++)
        if (str_equal_nocase(name, suites[*suite].name))
            return true;
    return false;
}

/* Its padding may be left out. */
static bool decode_key(struct str text, struct sdes *sdes)
{
    unsigned char padded[ENCODED_SIZE];
    unsigned char bytes[ENCODED_SIZE];
    size_t size = suites[sdes->suite].key_size;
    struct str digits = str_cut(&text, '=');
    if (!digits.ptr || digits.len != (size * 4 + 2) / 3)
        return false;

    memset(padded, 'A', sizeof padded);
    memcpy(padded, digits.ptr, digits.len);
    if (EVP_DecodeBlock(bytes, padded, sizeof padded) < 0)
        return false;
    memcpy(sdes->key, bytes, size);
    return true;
}

static bool read_mki(struct str text, struct sdes *sdes)
{
    uint64_t size;
    if (!str_to_number(str_cut(&text, ':'), UINT64_MAX, &sdes->mki) ||
        !str_to_number(text, SDES_MKI_SIZE, &size) || size == 0)
        return false;
    sdes->mki_size = (uint8_t)size;
    return true;
}

/* "inline:KEY|2^31|1:4", with one key only. Its lifetime is its sender's concern. */
static bool read_key(struct str text, struct sdes *sdes)
{
    if (str_contains(text, ';') || !str_equal_nocase(str_cut(&text, ':'), STR("inline")) ||
        !decode_key(str_cut(&text, '|'), sdes))
        return false;
    while (text.ptr) {
        struct str field = str_cut(&text, '|');
        if (str_contains(field, ':') && !read_mki(field, sdes))
            return false;
    }
    return true;
}

/* The rest turn off encryption or authentication, or ask for what libsrtp lacks (section 6.3). */
static bool are_harmless(struct str params)
{
    for (struct str param; (param = sdp_next_word(&params)).len > 0;) {
        struct str name = str_cut(&param, '=');
        bool is_default_rate = str_equal_nocase(name, STR("KDR")) && str_equal(param, STR("0"));
        if (!str_starts_with(name, STR("-")) && !str_equal_nocase(name, STR("WSH")) &&
            !str_equal_nocase(name, STR("FEC_ORDER")) && !is_default_rate)
            return false;
    }
    return true;
}

bool sdes_next(struct str *rest, struct sdes *sdes)
{
    for (struct str value; sdp_next_attribute(rest, STR("crypto"), &value);) {
        uint64_t tag;
        *sdes = (struct sdes){0};
        if (str_to_number(sdp_next_word(&value), 999999999, &tag) &&
            read_suite(sdp_next_word(&value), &sdes->suite) &&
            read_key(sdp_next_word(&value), sdes) && are_harmless(value)) {
            sdes->tag = (uint32_t)tag;
            return true;
        }
    }
    return false;
}

void sdes_put_line(struct buf *out, const struct sdes *sdes)
{
    unsigned char encoded[ENCODED_SIZE + 1];
    EVP_EncodeBlock(encoded, sdes->key, (int)suites[sdes->suite].key_size);
    BUF_PUT(out, "a=crypto:", sdes->tag, " ", suites[sdes->suite].name,
            " inline:", (const char *)encoded, "\r\n");
}

bool sdes_same_key(const struct sdes *a, const struct sdes *b)
{
    return a->suite == b->suite && a->mki_size == b->mki_size && a->mki == b->mki &&
           memcmp(a->key, b->key, suites[a->suite].key_size) == 0;
}

bool sdes_only_authenticates(struct str lines)
{
    bool has_key = false;
    for (struct str value; sdp_next_attribute(&lines, STR("crypto"), &value); has_key = true) {
        sdp_next_word(&value);
        if (!sdp_text_has(sdp_next_word(&value), STR("NULL")) &&
            !sdp_text_has(value, STR("UNENCRYPTED_SRTP")))
            return false;
    }
    return has_key;
}

/* Capability negotiation (RFC 5939) puts a key inside another attribute, and k= is the old way. */
bool sdes_appears_in(struct str text)
{
    for (struct sdp_line line; sdp_next_line(&text, &line);) {
        if (line.type == 'k' && str_contains(line.value, ':') && ascii_is_alpha(line.value.ptr[0]))
            return true;
        while (line.type == 'a' && line.value.len > 0) {
            struct str word = sdp_next_word(&line.value);
            if (str_equal_nocase(str_head(word, strlen("inline:")), STR("inline:")))
                return true;
        }
    }
    return false;
}
