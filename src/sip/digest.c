#include "sip/digest.h"

#include "sip/scan.h"

static const char *const algorithm_names[DIGEST_ALGORITHM_COUNT] = {
    [DIGEST_MD5] = "MD5",
    [DIGEST_SHA_256] = "SHA-256",
    [DIGEST_SHA_512_256] = "SHA-512-256",
};

const char *digest_algorithm_name(enum digest_algorithm algorithm)
{
    return algorithm_names[algorithm];
}

bool digest_algorithm_parse(struct str name, enum digest_algorithm *algorithm)
{
    for (size_t i = 0; i < DIGEST_ALGORITHM_COUNT; i++) {
        if (str_equal_nocase(name, str_from(algorithm_names[i]))) {
            *algorithm = (enum digest_algorithm)i;
            return true;
        }
    }
    return false;
}

static bool set_field(struct sip_digest *digest, struct str name, struct str value)
{
    const struct {
        struct str name;
        struct str *field;
    } fields[] = {
        {STR("username"), &digest->username},
        {STR("realm"), &digest->realm},
        {STR("nonce"), &digest->nonce},
        {STR("uri"), &digest->uri},
        {STR("response"), &digest->response},
        {STR("qop"), &digest->qop},
        {STR("nc"), &digest->nc},
        {STR("cnonce"), &digest->cnonce},
        {STR("opaque"), &digest->opaque},
        {STR("stale"), &digest->stale},
    };

    if (str_equal_nocase(name, STR("algorithm")))
        return digest_algorithm_parse(value, &digest->algorithm);
    for (size_t i = 0; i < COUNT_OF(fields); i++)
        if (str_equal_nocase(name, fields[i].name))
            *fields[i].field = value;
    return true;
}

/* A value may be written between quotes again, and must not then end them early or escape them. */
static bool is_quotable(struct str text)
{
    struct str rest = sip_unquoted(text);
    if (!str_contains(rest, '"') && !str_contains(rest, '\\'))
        return true;
    rest = text;
    return sip_scan_quoted(&rest).ptr && rest.len == 0;
}

bool sip_digest_parse(struct str value, struct sip_digest *digest)
{
    *digest = (struct sip_digest){.algorithm = DIGEST_MD5};
    if (!str_equal_nocase(sip_scan_token(&value), STR("Digest")))
        return false;

    while (value.ptr) {
        struct str item = sip_scan_list_item(&value);
        struct str name = sip_scan_token(&item);
        if (name.len == 0 && item.len == 0)
            continue;
        if (!sip_scan_separator(&item, '=') || !is_quotable(item) ||
            !set_field(digest, name, sip_unquoted(item)))
            return false;
    }
    return digest->realm.ptr && digest->nonce.ptr;
}
