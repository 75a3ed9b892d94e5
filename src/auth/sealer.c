#include "auth/sealer.h"

#include <openssl/crypto.h>
#include <openssl/err.h>
#include <openssl/evp.h>
#include <openssl/hmac.h>
#include <openssl/rand.h>
#include <stdlib.h>

enum {
    KEY_SIZE = 32,
    TAG_SIZE = 16,
    SEALED_SIZE = TAG_SIZE + SEAL_CONTENTS_SIZE + 2, /* a whole number of base64's threes */
    TOKEN_SIZE = SEALED_SIZE / 3 * 4,
};

struct sealer {
    EVP_CIPHER *cipher;
    EVP_CIPHER_CTX *state;
    unsigned char key[KEY_SIZE];
};

struct sealer *sealer_new(void)
{
    struct sealer *sealer = malloc(sizeof *sealer);
    if (!sealer)
        return NULL;
    sealer->cipher = EVP_CIPHER_fetch(NULL, "AES-128-SIV", NULL);
    sealer->state = EVP_CIPHER_CTX_new();
    if (sealer->cipher && sealer->state && RAND_priv_bytes(sealer->key, KEY_SIZE) == 1)
        return sealer;
    sealer_free(sealer);
    return NULL;
}

void sealer_free(struct sealer *sealer)
{
    if (!sealer)
        return;
    EVP_CIPHER_CTX_free(sealer->state);
    EVP_CIPHER_free(sealer->cipher);
    OPENSSL_cleanse(sealer->key, KEY_SIZE);
    free(sealer);
}

static bool take_key(void *owner, const struct sql_value columns[], struct error *error)
{
    struct sealer *sealer = owner;
    char hex[2 * KEY_SIZE + 1];
    size_t length;
    return (str_copy(columns[0].text, hex, sizeof hex) &&
            OPENSSL_hexstr2buf_ex(sealer->key, KEY_SIZE, &length, hex, '\0') == 1 &&
            length == KEY_SIZE) ||
           FAIL(error, "the secrets file has a damaged key");
}

bool sealer_load(struct sealer *sealer, struct database *secrets, struct error *error)
{
    BUF_LOCAL(hex, 2 * KEY_SIZE);
    buf_put_hex(&hex, sealer->key, KEY_SIZE);
    return database_run(secrets,
                        SQL("INSERT OR IGNORE INTO secret (name, value) VALUES ('tokens', ?)",
                            SQL_TEXT(buf_str(&hex))),
                        error) &&
           database_query(secrets, SQL_PLAIN("SELECT value FROM secret WHERE name = 'tokens'"),
                          take_key, sealer, error);
}

bool sealer_derive(struct sealer *sealer, struct str secret, struct str purpose)
{
    return HMAC(EVP_sha256(), secret.ptr, (int)secret.len, (const void *)purpose.ptr, purpose.len,
                sealer->key, NULL) != NULL;
}

/* `tag` is read when opening, and written when sealing. */
static bool run_cipher(struct sealer *sealer, bool seals, struct str context, struct str in,
                       unsigned char *out, unsigned char tag[TAG_SIZE])
{
    int length;
    EVP_CIPHER_CTX *state = sealer->state;
    bool ok =
        EVP_CipherInit_ex2(state, sealer->cipher, sealer->key, NULL, seals, NULL) == 1 &&
        (seals || EVP_CIPHER_CTX_ctrl(state, EVP_CTRL_AEAD_SET_TAG, TAG_SIZE, tag) == 1) &&
        EVP_CipherUpdate(state, NULL, &length, (const void *)context.ptr, (int)context.len) == 1 &&
        EVP_CipherUpdate(state, out, &length, (const void *)in.ptr, (int)in.len) == 1 &&
        EVP_CipherFinal_ex(state, out, &length) == 1 &&
        (!seals || EVP_CIPHER_CTX_ctrl(state, EVP_CTRL_AEAD_GET_TAG, TAG_SIZE, tag) == 1);
    if (!ok)
        ERR_clear_error(); /* or the next TLS call would take these for its own */
    return ok;
}

void sealer_put_bytes(struct sealer *sealer, struct buf *out, struct str context,
                      struct str contents)
{
    unsigned char *tag = (unsigned char *)out->data + out->len;
    if (out->size - out->len >= TAG_SIZE + contents.len &&
        run_cipher(sealer, true, context, contents, tag + TAG_SIZE, tag))
        out->len += TAG_SIZE + contents.len;
    else
        out->overflowed = true;
}

bool sealer_open_bytes(struct sealer *sealer, struct str context, struct str sealed,
                       struct buf *contents)
{
    unsigned char tag[TAG_SIZE];
    struct str body = str_skip(sealed, TAG_SIZE);
    if (body.len == 0 || body.len > contents->size - contents->len)
        return false;
    memcpy(tag, sealed.ptr, TAG_SIZE);
    if (!run_cipher(sealer, false, context, body, (unsigned char *)contents->data + contents->len,
                    tag))
        return false;
    contents->len += body.len;
    return true;
}

/* SIV's tag is a keyed hash of what it seals. */
void sealer_put_alias(struct sealer *sealer, struct buf *out, struct str text)
{
    BUF_LOCAL(sealed, SEALED_SIZE);
    sealer_put_bytes(sealer, &sealed, STR("alias"), text);
    if (sealed.overflowed)
        out->overflowed = true;
    else
        buf_put_hex(out, (const unsigned char *)sealed.data, TAG_SIZE);
}

/* Between base64 and base64url (RFC 4648 section 5), in either direction. */
static char other_alphabet(char c)
{
    static const char pairs[] = "+-/_";
    const char *found = c ? strchr(pairs, c) : NULL;
    return (char)(found ? pairs[(found - pairs) ^ 1] : c);
}

void sealer_put(struct sealer *sealer, struct buf *out, struct str context,
                const struct buf *contents)
{
    unsigned char sealed[SEALED_SIZE];
    unsigned char text[TOKEN_SIZE + 1];
    if (contents->overflowed || contents->len > SEAL_CONTENTS_SIZE ||
        !run_cipher(sealer, true, context, buf_str(contents), sealed + TAG_SIZE, sealed)) {
        out->overflowed = true;
        return;
    }
    int length = EVP_EncodeBlock(text, sealed, (int)(TAG_SIZE + contents->len));
    for (int i = 0; i < length && text[i] != '='; i++)
        buf_put_char(out, other_alphabet((char)text[i]));
}

/* The length, or 0 if it is no token. */
static size_t decode(struct str token, unsigned char sealed[SEALED_SIZE])
{
    BUF_LOCAL(text, TOKEN_SIZE);
    for (size_t i = 0; i < token.len; i++)
        buf_put_char(&text, other_alphabet(token.ptr[i]));
    while (text.len % 4 != 0 && !text.overflowed)
        buf_put_char(&text, '=');
    bool is_whole = !text.overflowed && EVP_DecodeBlock(sealed, (const void *)text.data,
                                                        (int)text.len) == (int)(text.len / 4 * 3);
    return is_whole ? token.len * 3 / 4 : 0;
}

bool sealer_open(struct sealer *sealer, struct str context, struct str token, struct buf *contents)
{
    unsigned char sealed[SEALED_SIZE];
    struct str whole = {(const char *)sealed, decode(token, sealed)};
    return sealer_open_bytes(sealer, context, whole, contents);
}
