#include "proxy/disguise.h"

#include "location/contacts.h"
#include "route/flows.h"
#include "sip/param.h"
#include "sip/scan.h"

enum {
    TOKEN_SIZE = 2 * SEAL_CONTENTS_SIZE
};

static void put_disguised(struct buf *out, const struct disguise *disguise,
                          const struct sip_address *contact)
{
    struct link link = *disguise->registrar;
    link.spelling.sips &= sip_uri_is_sips(&contact->uri) && !link.guard.has_grant;
    buf_put_text(out, "Contact: <");
    link_put_own_uri(out, &link, contact->uri.user);
    buf_put_text(out, ";" FLOW_CONTACT_PARAM "=");
    flows_put_contact_token(out, disguise->router, disguise->aor, &contact->uri);
    buf_put_char(out, '>');

    struct str params = contact->params;
    for (struct sip_param param; sip_param_next(&params, &param);)
        if (!str_equal_nocase(param.name, STR("reg-id")))
            sip_param_put(out, &param);
    buf_put_text(out, "\r\n");
}

/* An earlier proxy's Path is kept by us, so the registrar need not know the extension. */
static void put_requirements_but_path(struct buf *out, struct str tags)
{
    while (tags.ptr) {
        struct str tag = str_trim(str_cut(&tags, ','));
        if (tag.len > 0 && !str_equal_nocase(tag, STR("path")))
            BUF_PUT(out, "Require: ", tag, "\r\n");
    }
}

static void put_all_but_contact_and_path(struct buf *out, struct str headers)
{
    for (struct sip_header header; sip_header_next(&headers, &header);)
        if (header.id == SIP_H_REQUIRE)
            put_requirements_but_path(out, header.value);
        else if (header.id != SIP_H_CONTACT && header.id != SIP_H_PATH)
            BUF_PUT(out, header.name, ": ", header.value, "\r\n");
}

static struct str lowered(struct buf *out, struct str text, const struct sip_address *address)
{
    if (!sip_uri_is_sips(&address->uri))
        return text;
    size_t mark = out->len;
    struct str before = str_between(text.ptr, address->uri.text.ptr);
    BUF_PUT(out, before, "sip", str_skip(text, before.len + strlen("sips")));
    return buf_since(out, mark);
}

void disguise_request(const struct disguise *disguise, struct sip_request *request,
                      struct buf *scratch)
{
    const struct sip_msg *msg = disguise->request;
    if (disguise->registrar->guard
            .has_grant) { /* such a registrar may not know the scheme at all */
        request->from = lowered(scratch, msg->first[SIP_H_FROM], &msg->from);
        request->to = lowered(scratch, msg->first[SIP_H_TO], &msg->to);
    }

    size_t mark = scratch->len;
    put_all_but_contact_and_path(scratch, request->content.headers);
    if (contacts_are_all_removed(msg))
        buf_put_text(scratch, "Contact: *\r\n");
    struct sip_cursor cursor = sip_cursor(msg, SIP_H_CONTACT);
    for (struct sip_address contact; sip_next_address(&cursor, &contact);)
        put_disguised(scratch, disguise, &contact);
    request->content.headers = buf_since(scratch, mark);
    request->content.is_incomplete |= scratch->overflowed;
}

bool disguise_stands_for(const struct disguise *disguise, const struct sip_uri *listed,
                         const struct sip_uri *own)
{
    BUF_LOCAL(token, TOKEN_SIZE);
    struct str given = sip_uri_param(listed, STR(FLOW_CONTACT_PARAM));
    if (given.ptr)
        flows_put_contact_token(&token, disguise->router, disguise->aor, own);
    return given.ptr && str_equal(given, buf_str(&token));
}

/* The user's other phones are shown as they are too, so that none learns a token. */
static struct str undisguised(const struct disguise *disguise, const struct sip_uri *listed)
{
    struct claimed_flow claimed;
    struct sip_cursor cursor = sip_cursor(disguise->request, SIP_H_CONTACT);
    for (struct sip_address own; sip_next_address(&cursor, &own);)
        if (disguise_stands_for(disguise, listed, &own.uri))
            return own.uri.text;
    if (flows_claimed_by(disguise->router, &(struct routes){.uri = *listed}, &claimed) !=
        FLOW_CLAIMED)
        return listed->text;
    return claimed.binding ? claimed.binding->contact : STR_NONE;
}

void disguise_undo(const struct disguise *disguise, struct sip_content *content,
                   struct buf *scratch)
{
    size_t mark = scratch->len;
    put_all_but_contact_and_path(scratch, content->headers);
    sip_put_copies(scratch, disguise->request, SIP_H_PATH);

    struct str block = content->headers;
    for (struct sip_header header; sip_header_next(&block, &header);) {
        struct sip_address listed;
        while (header.id == SIP_H_CONTACT && header.value.ptr &&
               sip_address_parse(sip_scan_list_item(&header.value), &listed)) {
            struct str uri = undisguised(disguise, &listed.uri);
            if (uri.ptr)
                BUF_PUT(scratch, "Contact: <", uri, ">", listed.params, "\r\n");
        }
    }
    content->headers = buf_since(scratch, mark);
    content->is_incomplete |= scratch->overflowed;
}
