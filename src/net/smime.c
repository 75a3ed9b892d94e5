#include "net/smime.h"

#include <openssl/cms.h>
#include <openssl/err.h>
#include <openssl/x509v3.h>

#include "net/identity.h"
#include "sip/escape.h"
#include "sip/multipart.h"

static bool same_person(const struct sip_uri *a, const struct sip_uri *b)
{
    return sip_escaped_equal(a->user, b->user) && sip_host_equal(a->host, b->host);
}

static bool copy_has(const struct body_part *copy, const char *name,
                     const struct sip_address *outer)
{
    struct sip_address inner;
    return sip_address_parse(sip_block_value(copy->headers, str_from(name)), &inner) &&
           same_person(&inner.uri, &outer->uri);
}

/* Section 23.4.2 */
static bool copy_agrees(const struct body_part *signed_part, const struct sip_msg *msg)
{
    struct str type = sip_block_value(signed_part->headers, STR("Content-Type"));
    if (!media_type_is(type, STR("message/sip")) && !media_type_is(type, STR("message/sipfrag")))
        return true;
    struct body_part copy = body_part_of(signed_part->content);
    return copy_has(&copy, "From", &msg->from) && copy_has(&copy, "To", &msg->to);
}

static bool names_user(X509 *certificate, const struct sip_uri *user)
{
    bool is_named = false;
    GENERAL_NAMES *names = X509_get_ext_d2i(certificate, NID_subject_alt_name, NULL, NULL);
    for (int i = 0; i < sk_GENERAL_NAME_num(names); i++) {
        int type;
        struct sip_uri uri;
        const ASN1_STRING *value = GENERAL_NAME_get0_value(sk_GENERAL_NAME_value(names, i), &type);
        is_named |= type == GEN_URI && sip_uri_parse(str_from_asn1(value), &uri) &&
                    sip_uri_is_sip(&uri) && same_person(&uri, user);
    }
    GENERAL_NAMES_free(names);
    return is_named;
}

/* Section 23.2 */
static bool signer_speaks_for(CMS_ContentInfo *signature, const struct sip_uri *from)
{
    STACK_OF(X509) *signers = CMS_get0_signers(signature);
    X509 *signer = sk_X509_value(signers, 0);
    sk_X509_free(signers);
    if (!signer)
        return false;

    BUF_LOCAL(domains, IDENTITY_NAMES_SIZE);
    identity_put_names(&domains, signer);
    return names_user(signer, from) ||
           identity_is_among(&(struct identity){.name = from->host}, buf_str(&domains));
}

static CMS_ContentInfo *read_signature(const struct body_part *part)
{
    struct str encoding = sip_block_value(part->headers, STR("Content-Transfer-Encoding"));
    BIO *source = BIO_new_mem_buf(part->content.ptr, (int)part->content.len);
    BIO *decoder = str_equal_nocase(encoding, STR("base64")) ? BIO_new(BIO_f_base64()) : NULL;
    BIO *chain = BIO_push(decoder, source);
    CMS_ContentInfo *signature = source ? d2i_CMS_bio(chain, NULL) : NULL;
    BIO_free_all(chain);
    return signature;
}

bool smime_body_is_signed(const struct sip_msg *msg, X509_STORE *trust)
{
    struct multipart parts;
    struct body_part signed_part;
    struct body_part signature_part;
    struct str type = msg->first[SIP_H_CONTENT_TYPE];
    if (!trust || !media_type_is(type, STR("multipart/signed")) ||
        !multipart_open(&parts, type, msg->body) || !multipart_next(&parts, &signed_part) ||
        !multipart_next(&parts, &signature_part) || parts.rest.ptr ||
        !copy_agrees(&signed_part, msg))
        return false;

    CMS_ContentInfo *signature = read_signature(&signature_part);
    BIO *content = BIO_new_mem_buf(signed_part.whole.ptr, (int)signed_part.whole.len);
    bool is_signed = signature && content &&
                     CMS_verify(signature, NULL, trust, content, NULL, CMS_BINARY) == 1 &&
                     signer_speaks_for(signature, &msg->from.uri);
    BIO_free(content);
    CMS_ContentInfo_free(signature);
    ERR_clear_error(); /* or the next TLS call would take these for its own */
    return is_signed;
}
