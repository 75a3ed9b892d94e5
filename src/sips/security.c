#include "sips/security.h"

static const char *const names[] = {
    [SECURITY_CLEAR] = "clear",
    [SECURITY_TLS] = "tls",
    [SECURITY_SIPS] = "sips",
};

const char *security_name(enum security security)
{
    return names[security];
}

const char *security_floor_name(enum security floor)
{
    return floor == SECURITY_CLEAR ? "none" : names[floor];
}

bool security_parse(struct str name, enum security *security)
{
    size_t index = str_index(name, names, COUNT_OF(names));
    *security = (enum security)index;
    return index < COUNT_OF(names);
}

enum security security_of_hop(enum transport transport, bool sips_uri)
{
    if (transport != TRANSPORT_TLS)
        return SECURITY_CLEAR;
    return sips_uri ? SECURITY_SIPS : SECURITY_TLS;
}

enum security security_floor_of(const struct sip_msg *request, enum transport transport)
{
    if (sip_uri_is_sips(&request->uri))
        return SECURITY_SIPS;

    /* A sips To is the only trace of a phone that was dialled sips and quietly sent sip. */
    if (transport == TRANSPORT_TLS && sip_uri_is_sips(&request->to.uri))
        return SECURITY_TLS;
    return SECURITY_CLEAR;
}

/* RFC 5630 section 5.1.1.2. A GRUU is valid in both schemes, and is raised when it is used. */
bool security_weakens_target(const struct guard *guard, const struct sip_msg *request)
{
    struct sip_address contact;
    return sip_method_has_target(request->method) && guard_minimum(guard) == SECURITY_SIPS &&
           sip_first_address(request, SIP_H_CONTACT, &contact) && !sip_uri_is_sips(&contact.uri) &&
           !sip_uri_param(&contact.uri, STR("gr")).ptr;
}
