#include "auth/authenticator.h"

#include <openssl/crypto.h>

#include "sip/escape.h"

bool authenticator_init(struct authenticator *authenticator, struct runtime *runtime,
                        const struct users *users)
{
    *authenticator = (struct authenticator){users, digester_new(), nonces_new(runtime)};
    return authenticator->digester && authenticator->nonces;
}

void authenticator_destroy(struct authenticator *authenticator)
{
    digester_free(authenticator->digester);
    nonces_free(authenticator->nonces);
}

static bool find_in(const struct claim *claim, enum sip_header_id id, struct sip_digest *digest)
{
    struct sip_cursor cursor = sip_cursor(claim->request, id);
    for (struct str line; sip_next_line(&cursor, &line);)
        if (sip_digest_parse(line, digest) && str_equal(digest->realm, claim->realm))
            return true;
    return false;
}

/* Or a zone that offers only SHA-256 could be answered in MD5. */
static bool is_offered(const struct zone *zone, enum digest_algorithm algorithm)
{
    for (size_t i = 0; i < zone->digest_count; i++)
        if (zone->digests[i] == algorithm)
            return true;
    return false;
}

/* Credentials that name a user are good for that user alone. Some clients name just the server,
 * which RFC 8760 section 2.6 lets us accept. */
static bool covers_request(const struct sip_digest *digest, const struct sip_msg *request)
{
    struct sip_uri uri;
    if (!sip_uri_parse(digest->uri, &uri))
        return false;
    return !uri.user.ptr || (sip_escaped_equal(uri.user, request->uri.user) &&
                             sip_host_equal(uri.host, request->uri.host));
}

/* Without qop there is no count, and a nonce serves once. */
static bool read_count(const struct sip_digest *digest, uint64_t *count)
{
    *count = 1;
    return !digest->qop.ptr || (str_equal_nocase(digest->qop, STR("auth")) && digest->cnonce.ptr &&
                                str_hex_to_number(digest->nc, count) && *count > 0);
}

/* An unknown user costs the same work as a known one. */
static bool knows_password(struct authenticator *authenticator, const struct claim *claim,
                           const struct sip_digest *digest, const struct aor *user)
{
    const struct user *account = users_find(authenticator->users, user);
    struct digest_hash secret = user_secret(account, digest->algorithm);
    struct digest_hash expected;
    if (!digester_response(authenticator->digester, &secret, claim->request->method_name, digest,
                           &expected))
        return false;

    BUF_LOCAL(given, sizeof expected.text);
    buf_put_lower(&given, digest->response);
    return given.len == strlen(expected.text) &&
           CRYPTO_memcmp(given.data, expected.text, given.len) == 0 && account;
}

void authenticator_read(const struct claim *claim, struct login_attempt *attempt)
{
    attempt->has_digest = find_in(claim, SIP_H_PROXY_AUTHORIZATION, &attempt->digest) ||
                          find_in(claim, SIP_H_AUTHORIZATION, &attempt->digest);
    struct str name =
        attempt->has_digest ? attempt->digest.username : claim->request->from.uri.user;
    if (!aor_make(name, claim->realm, &attempt->user))
        attempt->user = (struct aor){"(no name)"}; /* to a ban, an empty one is every user */
}

/* With a bad nonce the password is not looked at. If stale=true depended on it, guesses could be
 * tried that no ban would count. */
enum proof authenticator_check(struct authenticator *authenticator, const struct claim *claim,
                               const struct login_attempt *attempt)
{
    const struct sip_digest *digest = &attempt->digest;
    if (!attempt->has_digest)
        return PROOF_MISSING;
    uint64_t serial = nonces_verify(authenticator->nonces, digest->nonce, claim->source);
    if (!serial)
        return PROOF_STALE;

    uint64_t count;
    if (!is_offered(claim->zone, digest->algorithm) || !covers_request(digest, claim->request) ||
        !read_count(digest, &count) ||
        !knows_password(authenticator, claim, digest, &attempt->user))
        return PROOF_WRONG;
    return nonces_spend(authenticator->nonces, serial, count) ? PROOF_GOOD : PROOF_STALE;
}

/* Which role will serve any other request is not known yet, and 407 suits them all. */
struct sip_reply authenticator_challenge(struct authenticator *authenticator,
                                         const struct claim *claim, enum proof proof,
                                         struct buf *headers)
{
    bool as_registrar = claim->request->method == SIP_REGISTER;
    for (size_t i = 0; i < claim->zone->digest_count; i++) {
        BUF_PUT(headers, as_registrar ? "WWW" : "Proxy", "-Authenticate: Digest realm=\"",
                claim->realm, "\", nonce=\"");
        nonces_put_fresh(authenticator->nonces, headers, claim->source);
        BUF_PUT(headers, "\", algorithm=", digest_algorithm_name(claim->zone->digests[i]),
                ", qop=\"auth\"", proof == PROOF_STALE ? ", stale=true" : "", "\r\n");
    }
    return (struct sip_reply){.status = as_registrar ? 401 : 407,
                              .content.headers = buf_str(headers)};
}
