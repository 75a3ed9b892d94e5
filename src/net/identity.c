#include "net/identity.h"

#include <openssl/x509v3.h>

#include "base/addr.h"
#include "sip/scan.h"
#include "sip/uri.h"

struct str str_from_asn1(const ASN1_STRING *string)
{
    return (struct str){(const char *)ASN1_STRING_get0_data(string),
                        (size_t)ASN1_STRING_length(string)};
}

/* Anything but a host, such as a name with a NUL or a space in it, is no identity. */
static void put_name(struct buf *out, struct str name)
{
    struct str rest = str_skip(name, str_starts_with(name, STR("*.")) ? 2 : 0);
    if (sip_scan_host(&rest).len == 0 || rest.len > 0 || name.len >= out->size - out->len)
        return;
    if (out->len > 0)
        buf_put_char(out, ' ');
    buf_put_lower(out, sip_host_trimmed(name));
}

static void put_uri(struct buf *out, struct str text)
{
    struct sip_uri uri;
    if (sip_uri_parse(text, &uri) && uri.scheme == SIP_SCHEME_SIP && !uri.user.ptr)
        put_name(out, uri.host);
}

static void put_address(struct buf *out, struct str bytes)
{
    if (bytes.len != 4 && bytes.len != 16)
        return;
    struct addr addr = {.family = bytes.len == 4 ? AF_INET : AF_INET6};
    memcpy(addr.bytes, bytes.ptr, bytes.len);
    BUF_LOCAL(host, ADDR_TEXT_SIZE);
    addr_put_host(&host, &addr);
    put_name(out, buf_str(&host));
}

static void put_alt_names(struct buf *out, const GENERAL_NAMES *names, int type,
                          void (*put)(struct buf *, struct str))
{
    for (int i = 0; i < sk_GENERAL_NAME_num(names); i++) {
        int its_type;
        const ASN1_STRING *value =
            GENERAL_NAME_get0_value(sk_GENERAL_NAME_value(names, i), &its_type);
        if (its_type == type)
            put(out, str_from_asn1(value));
    }
}

static void put_common_name(struct buf *out, X509 *certificate)
{
    const X509_NAME *subject = X509_get_subject_name(certificate);
    int index = X509_NAME_get_index_by_NID(subject, NID_commonName, -1);
    if (index >= 0)
        put_name(out, str_from_asn1(X509_NAME_ENTRY_get_data(X509_NAME_get_entry(subject, index))));
}

/* RFC 5922 section 7.1: sip: URIs; failing those, DNS names; with no subjectAltName, the CN. */
void identity_put_names(struct buf *out, X509 *certificate)
{
    if (X509_get_ext_by_NID(certificate, NID_subject_alt_name, -1) < 0) {
        put_common_name(out, certificate);
        return;
    }

    GENERAL_NAMES *names = X509_get_ext_d2i(certificate, NID_subject_alt_name, NULL, NULL);
    put_alt_names(out, names, GEN_URI, put_uri);
    if (out->len == 0) {
        put_alt_names(out, names, GEN_DNS, put_name);
        put_alt_names(out, names, GEN_IPADD, put_address);
    }
    GENERAL_NAMES_free(names);
}

/* "*" stands for exactly one label, and never for part of an address. */
static bool wildcard_covers(struct str pattern, struct str name)
{
    struct addr numeric;
    if (!str_starts_with(pattern, STR("*.")) || addr_parse(name, 0, &numeric))
        return false;
    return str_cut(&name, '.').len > 0 && sip_host_equal(str_skip(pattern, 2), name);
}

bool identity_is_among(const struct identity *identity, struct str names)
{
    while (names.len > 0) {
        struct str name = str_cut(&names, ' ');
        if (sip_host_equal(name, identity->name) ||
            (identity->allows_wildcards && wildcard_covers(name, identity->name)))
            return true;
    }
    return false;
}
