#include "auth/credentials.h"

#include "sip/scan.h"

static bool offers_plain_auth(struct str qop)
{
    while (qop.ptr)
        if (str_equal_nocase(sip_scan_list_item(&qop), STR("auth")))
            return true;
    return false;
}

/* The topmost that we support (RFC 8760 section 2.4). */
static bool choose(const struct sip_msg *challenge, struct sip_digest *digest)
{
    struct sip_cursor cursor = sip_cursor(
        challenge, challenge->status == 401 ? SIP_H_WWW_AUTHENTICATE : SIP_H_PROXY_AUTHENTICATE);
    for (struct str line; sip_next_line(&cursor, &line);)
        if (sip_digest_parse(line, digest) && (!digest->qop.ptr || offers_plain_auth(digest->qop)))
            return true;
    return false;
}

bool credentials_put(struct buf *out, struct digester *digester, const struct sip_msg *challenge,
                     struct login login, struct str method, struct str uri, uint64_t cnonce)
{
    struct sip_digest digest;
    if (!choose(challenge, &digest))
        return false;

    BUF_LOCAL(own_nonce, 16);
    buf_put_hex64(&own_nonce, cnonce);
    digest.uri = uri;
    digest.qop = digest.qop.ptr ? STR("auth") : STR_NONE;
    digest.nc = STR("00000001");
    digest.cnonce = buf_str(&own_nonce);

    struct digest_hash secret;
    struct digest_hash response;
    if (!digester_secret(digester, digest.algorithm, login.user, digest.realm, login.password,
                         &secret) ||
        !digester_response(digester, &secret, method, &digest, &response))
        return false;

    BUF_PUT(out, challenge->status == 401 ? "" : "Proxy-", "Authorization: Digest username=\"",
            login.user, "\", realm=\"", digest.realm, "\", nonce=\"", digest.nonce, "\", uri=\"",
            uri);
    BUF_PUT(out, "\", response=\"", response.text,
            "\", algorithm=", digest_algorithm_name(digest.algorithm));
    if (digest.qop.ptr)
        BUF_PUT(out, ", qop=auth, nc=", digest.nc, ", cnonce=\"", digest.cnonce, "\"");
    if (digest.opaque.ptr)
        BUF_PUT(out, ", opaque=\"", digest.opaque, "\"");
    buf_put_text(out, "\r\n");
    return true;
}

bool credentials_were_stale(const struct sip_msg *challenge)
{
    struct sip_digest digest;
    return choose(challenge, &digest) && str_equal_nocase(digest.stale, STR("true"));
}
