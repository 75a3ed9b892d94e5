#include "registrar/registrar.h"

#include <stdlib.h>
#include <time.h>

#include "sip/param.h"

enum {
    DEFAULT_EXPIRY = 3600,
    LONGEST_EXPIRY = 7200,
    MOST_BINDINGS = 32,
    LONGEST_CONTACT = 1024, /* so that the 200 can list them all */
};

struct registration {
    struct location_update update;
    struct router *router;
    struct server_txn *txn;
    struct link from;
    struct sip_reply refusal;
};

/* A malformed value counts as the default (RFC 3261 section 20.10). */
static int64_t expiry_asked(const struct sip_msg *request, struct str contact_params)
{
    uint64_t seconds;
    struct str value = sip_param_find(contact_params, STR("expires"));
    if (!str_to_number(value.ptr ? value : request->first[SIP_H_EXPIRES], UINT32_MAX, &seconds))
        return DEFAULT_EXPIRY;
    return seconds < LONGEST_EXPIRY ? (int64_t)seconds : LONGEST_EXPIRY;
}

static bool removes_all(const struct sip_msg *request)
{
    return sip_lists(request, SIP_H_CONTACT, STR("*"));
}

static size_t count_sips(const struct sip_msg *request, enum sip_header_id id)
{
    size_t count = 0;
    struct sip_cursor cursor = sip_cursor(request, id);
    for (struct sip_address address; sip_next_address(&cursor, &address);)
        count += sip_uri_is_sips(&address.uri);
    return count;
}

static bool is_all_sips(const struct sip_msg *request, enum sip_header_id id)
{
    return count_sips(request, id) == sip_count_items(request, id);
}

static struct sip_reply check_contacts(const struct sip_msg *request)
{
    struct sip_address contact;
    enum transport transport;
    struct sip_cursor cursor = sip_cursor(request, SIP_H_CONTACT);
    for (struct str item; sip_next_item(&cursor, &item) && sip_address_parse(item, &contact);) {
        if (item.len > LONGEST_CONTACT)
            return SIP_REPLY_BECAUSE(400, "Contact Is Too Long");
        if (!sip_uri_is_sip(&contact.uri))
            return SIP_REPLY_BECAUSE(400, "Contact Must Be A SIP URI");
        if (!sip_uri_transport(&contact.uri, &transport))
            return SIP_REPLY_BECAUSE(400, "Contact Names An Unsupported Transport");
    }
    return SIP_REPLY(0);
}

/* The reply has no status unless it is a refusal. */
static struct sip_reply check(const struct sip_msg *request)
{
    if (removes_all(request) &&
        (sip_count_items(request, SIP_H_CONTACT) > 1 || expiry_asked(request, STR_NONE) != 0))
        return SIP_REPLY_BECAUSE(400, "Contact * Must Stand Alone With Expires 0");
    if (request->first[SIP_H_PATH].ptr && !sip_lists(request, SIP_H_SUPPORTED, STR("path")))
        return (struct sip_reply){.status = 420, .content.headers = STR("Unsupported: path\r\n")};

    bool is_sips_throughout = sip_uri_is_sips(&request->uri) &&
                              is_all_sips(request, SIP_H_CONTACT) &&
                              is_all_sips(request, SIP_H_PATH);
    if (count_sips(request, SIP_H_CONTACT) > 0 && !is_sips_throughout)
        return SIP_REPLY_BECAUSE(400, "A SIPS Contact Needs SIPS Throughout");
    return check_contacts(request);
}

static bool refuse(struct registration *registration, struct sip_reply refusal)
{
    registration->refusal = refusal;
    return false;
}

/* Removes the bindings of one contact, or all for NULL. A request that is older than a binding must
 * not undo it (step 7). */
static bool unbind(struct registration *registration, struct list *bindings,
                   const struct sip_uri *contact)
{
    const struct sip_msg *request = server_txn_request(registration->txn);
    LIST_EACH (node, bindings) {
        struct sip_uri bound;
        struct binding *binding = binding_at(node);
        if (contact &&
            !(sip_uri_parse(binding->contact, &bound) && sip_uri_same_resource(contact, &bound)))
            continue;
        if (str_equal(binding->call_id, request->call_id) && binding->cseq >= request->cseq)
            return refuse(registration, SIP_REPLY_BECAUSE(500, "CSeq Out Of Order"));
        binding_remove(binding);
    }
    return true;
}

static struct str put_params_but_expires(struct buf *out, struct str params)
{
    size_t mark = out->len;
    for (struct sip_param param; sip_param_next(&params, &param);)
        if (!str_equal_nocase(param.name, STR("expires")))
            sip_param_put(out, &param);
    return buf_since(out, mark);
}

/* A phone that reconnects with a new Contact each time must not lock itself out. */
static bool has_room(struct wire *wire, struct list *bindings)
{
    if (list_length(bindings) < MOST_BINDINGS)
        return true;
    LIST_EACH (node, bindings) {
        if (!wire->is_open(wire, &binding_at(node)->flow)) {
            binding_remove(binding_at(node));
            return true;
        }
    }
    return false;
}

static bool bind_contact(struct registration *registration, struct list *bindings,
                         const struct sip_address *contact, int64_t expiry)
{
    const struct sip_msg *request = server_txn_request(registration->txn);
    const struct link *from = &registration->from;
    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    sip_put_items(&scratch, request, SIP_H_PATH);

    struct binding binding = {
        .flow = from->flow,
        .security = security_of_hop(flow_transport(&from->flow), sip_uri_is_sips(&contact->uri)),
        .is_behind_proxy = from->party.is_behind_proxy,
        .cseq = request->cseq,
        .expires = runtime_unix_time(registration->router->runtime) + expiry,
        .contact = contact->uri.text,
        .peer = str_from(from->party.peer),
        .path = buf_str(&scratch),
        .user_agent = request->first[SIP_H_USER_AGENT],
        .call_id = request->call_id,
    };
    binding.params = put_params_but_expires(&scratch, contact->params);

    if (!has_room(registration->router->wire, bindings))
        return refuse(registration, SIP_REPLY_BECAUSE(403, "Too Many Bindings"));
    return (!scratch.overflowed && bindings_add(bindings, &binding)) ||
           refuse(registration, SIP_REPLY(500));
}

static bool edit(struct location_update *update, struct list *bindings)
{
    struct registration *registration = CONTAINER_OF(update, struct registration, update);
    const struct sip_msg *request = server_txn_request(registration->txn);
    if (removes_all(request))
        return unbind(registration, bindings, NULL);

    /* All removals first, so that a phone that moves is not counted twice against the limit. */
    struct sip_address contact;
    struct sip_cursor cursor = sip_cursor(request, SIP_H_CONTACT);
    while (sip_next_address(&cursor, &contact))
        if (!unbind(registration, bindings, &contact.uri))
            return false;

    for (cursor = sip_cursor(request, SIP_H_CONTACT); sip_next_address(&cursor, &contact);) {
        int64_t expiry = expiry_asked(request, contact.params);
        if (expiry > 0 && !bind_contact(registration, bindings, &contact, expiry))
            return false;
    }
    return request->first[SIP_H_CONTACT].len > 0; /* a query changes nothing */
}

/* Phones with no clock of their own set it from this (step 8). */
static void put_date(struct buf *out, time_t now)
{
    struct tm utc;
    char text[40];
    if (gmtime_r(&now, &utc) && strftime(text, sizeof text, "%a, %d %b %Y %T GMT", &utc) > 0)
        BUF_PUT(out, "Date: ", text, "\r\n");
}

/* Step 8 would have every binding listed, but another zone's addresses must not show. */
static void confirm(struct registration *registration, const struct list *bindings)
{
    const char *zone = registration->from.flow.listener->zone;
    int64_t now = runtime_unix_time(registration->router->runtime);
    BUF_LOCAL(headers, SIP_MAX_MESSAGE);
    LIST_EACH (node, bindings) {
        const struct binding *binding = binding_at(node);
        if (binding->expires > now && strcmp(binding->flow.listener->zone, zone) == 0)
            BUF_PUT(&headers, "Contact: <", binding->contact, ">", binding->params,
                    ";expires=", binding->expires - now, "\r\n");
    }
    sip_put_copies(&headers, server_txn_request(registration->txn), SIP_H_PATH);
    put_date(&headers, now);

    struct sip_content content = {buf_str(&headers), STR_NONE, headers.overflowed};
    server_txn_respond(registration->txn, &(struct sip_reply){.status = 200, .content = content});
}

static void done(struct location_update *update, enum update_outcome outcome,
                 const struct list *bindings)
{
    struct registration *registration = CONTAINER_OF(update, struct registration, update);
    if (outcome == UPDATE_FAILED)
        registration->refusal = SIP_REPLY_BECAUSE(500, "The Binding Could Not Be Stored");

    if (registration->refusal.status)
        server_txn_respond(registration->txn, &registration->refusal);
    else
        confirm(registration, bindings);
    free(registration);
}

void registrar_accept(struct router *router, struct server_txn *txn, const struct link *from)
{
    struct aor aor;
    const struct sip_msg *request = server_txn_request(txn);
    const struct site *site = router_site(router);
    bool is_ours = site_is_addressed(site, &request->uri) &&
                   aor_make(request->to.uri.user, site_domain(site, request->to.uri.host), &aor);

    struct sip_reply refusal = is_ours ? check(request) : SIP_REPLY(404);
    struct registration *registration = refusal.status ? NULL : malloc(sizeof *registration);
    if (!registration) {
        server_txn_respond(txn, refusal.status ? &refusal : &SIP_REPLY(500));
        return;
    }
    *registration = (struct registration){
        .update = {.edit = edit, .done = done}, .router = router, .txn = txn, .from = *from};
    location_update(router->location, &aor, &registration->update);
}
