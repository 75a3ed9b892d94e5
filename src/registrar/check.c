/* What makes a REGISTER unacceptable, whatever the bindings are. */
#include "registrar/registration.h"
#include "route/gruu.h"

static bool is_bound(const struct sip_msg *request, const struct sip_address *contact)
{
    return contact_expiry(request, contact->params) > 0;
}

static bool has_reg_id(const struct sip_msg *request, bool only_if_bound)
{
    struct sip_cursor cursor = sip_cursor(request, SIP_H_CONTACT);
    for (struct sip_address contact; sip_next_address(&cursor, &contact);)
        if (contact_reg_id(&contact) && (!only_if_bound || is_bound(request, &contact)))
            return true;
    return false;
}

bool registration_uses_outbound(const struct sip_msg *request)
{
    return sip_lists(request, SIP_H_SUPPORTED, STR("outbound")) && has_reg_id(request, false) &&
           contacts_have_flow(request);
}

/* RFC 5626 section 6 */
static struct sip_reply check_outbound(const struct sip_msg *request)
{
    if (!contacts_have_flow(request))
        return has_reg_id(request, false) && sip_lists(request, SIP_H_SUPPORTED, STR("outbound"))
                   ? SIP_REPLY_BECAUSE(439, "First Hop Lacks Outbound Support")
                   : SIP_REPLY(0);

    size_t bound = 0;
    struct sip_cursor cursor = sip_cursor(request, SIP_H_CONTACT);
    for (struct sip_address contact; sip_next_address(&cursor, &contact);)
        bound += is_bound(request, &contact);
    return bound > 1 && has_reg_id(request, true)
               ? SIP_REPLY_BECAUSE(400, "A Contact With reg-id Must Stand Alone")
               : SIP_REPLY(0);
}

/* RFC 5627 section 5.1 */
static bool would_loop(const struct registration *registration, const struct sip_address *contact)
{
    struct gruu gruu;
    const struct sip_msg *request = registration->contacts.request;
    if (contact_instance(contact->params).len == 0 || !is_bound(request, contact))
        return false;
    return sip_uri_same_resource(&contact->uri, &request->to.uri) ||
           (gruu_read(registration->router, &contact->uri, &gruu) &&
            aor_equal(&gruu.aor, &registration->aor));
}

static struct sip_reply check_contact(const struct registration *registration,
                                      const struct sip_address *contact, struct buf *headers)
{
    enum transport transport;
    const struct site *site = router_site(registration->router);
    const struct link *from = &registration->contacts.from;
    if (!link_dialect(from, site)->ignores_contact_transport &&
        !sip_uri_transport(&contact->uri, &transport))
        return SIP_REPLY_BECAUSE(400, "Contact Names An Unsupported Transport");
    if (would_loop(registration, contact))
        return SIP_REPLY_BECAUSE(403, "Contact Would Loop");

    uint32_t asked = contact_expiry(registration->contacts.request, contact->params);
    uint32_t shortest = link_zone(from, site)->min_expires;
    if (asked == 0 || asked >= shortest)
        return SIP_REPLY(0);
    BUF_PUT(headers, "Min-Expires: ", shortest, "\r\n");
    return (struct sip_reply){.status = 423, .content.headers = buf_str(headers)};
}

struct sip_reply registration_check(const struct registration *registration, struct buf *headers)
{
    const struct sip_msg *request = registration->contacts.request;
    const struct link *from = &registration->contacts.from;
    if (request->first[SIP_H_PATH].ptr && !sip_lists(request, SIP_H_SUPPORTED, STR("path")) &&
        !registration->acceptance.takes_any_path)
        return (struct sip_reply){.status = 420, .content.headers = STR("Unsupported: path\r\n")};

    struct sip_reply refusal =
        contacts_check(request, link_dialect(from, router_site(registration->router)));
    struct sip_cursor cursor = sip_cursor(request, SIP_H_CONTACT);
    for (struct sip_address contact; !refusal.status && sip_next_address(&cursor, &contact);)
        refusal = check_contact(registration, &contact, headers);
    return refusal.status ? refusal : check_outbound(request);
}
