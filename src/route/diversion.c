#include "route/diversion.h"

#include "route/decide.h"
#include "sip/param.h"

struct contact {
    struct sip_uri uri;
    unsigned q;
};

/* The best `most` of them, the highest q first. */
static size_t read_contacts(const struct sip_msg *response, size_t most,
                            struct contact contacts[MOST_DIVERSIONS + 1])
{
    size_t count = 0;
    struct sip_cursor cursor = sip_cursor(response, SIP_H_CONTACT);
    for (struct sip_address address; sip_next_address(&cursor, &address);) {
        struct contact contact = {address.uri, contact_q(address.params)};
        size_t at = count;
        for (; at > 0 && contacts[at - 1].q < contact.q; at--)
            contacts[at] = contacts[at - 1];
        contacts[at] = contact;
        count += count < most;
    }
    return count;
}

/* The request with another Request-URI, in the hunt's arena; or NULL. */
static const struct sip_msg *retargeted(struct hunt *hunt, const struct sip_uri *uri)
{
    struct str rest = hunt->request->text;
    BUF_LOCAL(text, SIP_MAX_MESSAGE);
    sip_line_next(&rest);
    BUF_PUT(&text, hunt->request->method_name, " ");
    if (sip_uri_is_sip(uri))
        spelling_put_request_uri(&text, uri, sip_uri_is_sips(uri));
    else
        buf_put_str(&text, uri->text);
    BUF_PUT(&text, " SIP/2.0\r\n", rest);

    struct sip_msg *msg = text.overflowed ? NULL : arena_alloc(&hunt->arena, 1, sizeof *msg);
    char *copy = msg ? arena_copy(&hunt->arena, buf_str(&text)) : NULL;
    return copy && sip_parse(copy, text.len, msg) ? msg : NULL;
}

static bool has_been_tried(const struct hunt *hunt, const struct sip_uri *uri)
{
    for (size_t i = 0; i < hunt->diversion_count; i++)
        if (sip_uri_same_resource(&hunt->diversions[i]->uri, uri))
            return true;
    return sip_uri_same_resource(&hunt->request->uri, uri);
}

/* The sender alone may make a sip request into a sips one (RFC 5630 section 5.3). */
static bool can_be_followed(const struct hunt *hunt, const struct sip_uri *uri)
{
    bool is_sips = sip_uri_is_sips(&hunt->request->uri) || hunt->floor == SECURITY_SIPS;
    return uri->scheme != SIP_SCHEME_OTHER && (is_sips || !sip_uri_is_sips(uri));
}

static struct sip_reply follow(struct hunt *hunt, const struct target *target,
                               const struct sip_uri *uri, bool is_proxied)
{
    struct inbound asking = hunt->inbound;
    asking.cause = CAUSE_REDIRECT;
    asking.parent.floor = hunt->floor;
    asking.parent.caller = str_from(party_name(&asking.link.party));
    asking.parent.callee = str_from(party_name(&target->link.party));
    asking.redirector = &target->link;
    const struct verdict *verdict = decide_derive(hunt->router, &asking, uri, false);
    if (verdict->kind != VERDICT_ALLOW)
        return SIP_REPLY(verdict->kind == VERDICT_ERROR ? 500 : 0);
    if (!can_be_followed(hunt, uri))
        return SIP_REPLY(0);
    if (hunt->diversion_count == MOST_DIVERSIONS || has_been_tried(hunt, uri))
        return SIP_REPLY(482);

    asking.msg = retargeted(hunt, uri);
    asking.is_for_flow = false;
    if (!asking.msg)
        return SIP_REPLY(500);
    hunt->diversions[hunt->diversion_count++] = asking.msg;
    verdict = decide_request(hunt->router, &asking);

    /* A proxy would show what a rule that bridges means to hide. */
    if (verdict->kind == VERDICT_PROXY || (verdict->kind == VERDICT_BRIDGE && !is_proxied))
        hunt_divert(hunt, &asking, verdict, is_proxied);
    return SIP_REPLY(verdict_refuses(verdict) ? verdict->status : 0);
}

struct sip_reply diversion_follow(struct hunt *hunt, const struct target *target,
                                  const struct sip_msg *response, bool is_proxied)
{
    struct contact contacts[MOST_DIVERSIONS + 1];
    struct sip_reply refusal = SIP_REPLY(0);
    size_t room = MOST_DIVERSIONS - hunt->diversion_count;
    size_t count = response->status <= 302 ? read_contacts(response, room ? room : 1, contacts) : 0;

    if (count > 0) /* on.upgrade may have raised this one's */
        hunt->floor = security_higher(hunt->floor, target->link.guard.floor);

    /* The best goes last, since each is put in front of those before it. */
    for (size_t i = count; i-- > 0;) {
        struct sip_reply own = follow(hunt, target, &contacts[i].uri, is_proxied);
        refusal = own.status ? own : refusal;
    }
    return refusal;
}
