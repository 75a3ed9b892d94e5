#include "location/contacts.h"

#include "sip/param.h"
#include "sip/scan.h"

enum {
    DEFAULT_EXPIRY = 3600,
    LONGEST_PATH = 8192,
    LONGEST_CONTACT = 1024, /* so that the 200 can list them all */
};

uint32_t contact_expiry(const struct sip_msg *msg, struct str contact_params)
{
    uint64_t seconds;
    struct str value = sip_param_find(contact_params, STR("expires"));
    if (!str_to_number(value.ptr ? value : msg->first[SIP_H_EXPIRES], UINT32_MAX, &seconds))
        return DEFAULT_EXPIRY;
    return (uint32_t)seconds;
}

/* RFC 5626 says "the first URI" of Path, which is read as the topmost by some and as the earliest
 * by others. Only the first hop may write "ob", so either will do. */
bool contacts_have_flow(const struct sip_msg *request)
{
    struct sip_cursor cursor = sip_cursor(request, SIP_H_PATH);
    for (struct sip_address hop; sip_next_address(&cursor, &hop);)
        if (sip_uri_param(&hop.uri, STR("ob")).ptr)
            return true;
    return request->via_count == 1;
}

uint32_t contact_reg_id(const struct sip_address *contact)
{
    uint64_t number;
    bool has_one =
        contact_instance(contact->params).len > 0 &&
        str_to_number(sip_param_find(contact->params, STR("reg-id")), INT32_MAX, &number);
    return has_one ? (uint32_t)number : 0;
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

/* Each binding has a copy, and operators read it in a terminal. */
static bool has_plain_path(const struct sip_msg *request)
{
    BUF_LOCAL(path, LONGEST_PATH);
    BUF_LOCAL(shown, LONGEST_PATH);
    sip_put_items(&path, request, SIP_H_PATH);
    struct str rest = buf_str(&path);
    do {
        buf_put_harmless(&shown, str_cut(&rest, '\t'));
        buf_put_text(&shown, rest.ptr ? "\t" : "");
    } while (rest.ptr);
    return !path.overflowed && str_equal(buf_str(&path), buf_str(&shown));
}

/* Unescaped, it is the key of its bindings, so it cannot be stored in any other form. */
static bool has_plain_address(const struct sip_msg *request)
{
    struct aor aor;
    BUF_LOCAL(shown, AOR_SIZE);
    if (!aor_make(request->to.uri.user, request->to.uri.host, &aor))
        return true; /* it will not be bound at all */
    buf_put_harmless(&shown, aor_str(&aor));
    return str_equal(aor_str(&aor), buf_str(&shown));
}

struct sip_reply contacts_check(const struct sip_msg *request, const struct dialect *dialect)
{
    if (contacts_are_all_removed(request) &&
        (sip_count_items(request, SIP_H_CONTACT) > 1 || contact_expiry(request, STR_NONE) != 0))
        return SIP_REPLY_BECAUSE(400, "Contact * Must Stand Alone With Expires 0");

    /* RFC 5630 section 5.2 */
    bool is_sips_throughout = sip_uri_is_sips(&request->uri) &&
                              is_all_sips(request, SIP_H_CONTACT) &&
                              is_all_sips(request, SIP_H_PATH);
    if (count_sips(request, SIP_H_CONTACT) > 0 && !is_sips_throughout)
        return SIP_REPLY_BECAUSE(dialect->bad_binding_status,
                                 "A SIPS Contact Needs SIPS Throughout");

    if (!has_plain_address(request))
        return SIP_REPLY_BECAUSE(400, "Address Is Not Text");
    if (!has_plain_path(request))
        return SIP_REPLY_BECAUSE(400, "Path Is Too Long Or Is Not Text");

    struct sip_address contact;
    struct sip_cursor cursor = sip_cursor(request, SIP_H_CONTACT);
    for (struct str item; sip_next_item(&cursor, &item) && sip_address_parse(item, &contact);) {
        if (item.len > LONGEST_CONTACT)
            return SIP_REPLY_BECAUSE(400, "Contact Is Too Long");
        if (!sip_uri_is_sip(&contact.uri))
            return SIP_REPLY_BECAUSE(400, "Contact Must Be A SIP URI");
    }
    return SIP_REPLY(0);
}

static uint32_t reg_id_in_use(const struct contacts *contacts, const struct sip_address *contact)
{
    return contacts_have_flow(contacts->request) ? contact_reg_id(contact) : 0;
}

/* A sip and a sips Contact are twins, and one replaces the other (RFC 5630 section 5.1.1.1). */
static bool is_replaced_by(const struct binding *binding, const struct sip_address *contact,
                           uint32_t reg_id)
{
    struct sip_uri bound;
    if (reg_id && binding->reg_id)
        return reg_id == binding->reg_id &&
               str_equal_nocase(binding_instance(binding), contact_instance(contact->params));
    return sip_uri_parse(binding->contact, &bound) && sip_uri_same_resource(&contact->uri, &bound);
}

/* Moves the bindings of one contact, or all for NULL, to `replaced`. False if the request is older
 * than one of them (step 7), which is for the registrar alone to judge. */
static bool unbind(const struct contacts *contacts, struct list *bindings, struct list *replaced,
                   const struct sip_address *contact)
{
    const struct sip_msg *request = contacts->request;
    uint32_t reg_id = contact ? reg_id_in_use(contacts, contact) : 0;
    LIST_EACH (node, bindings) {
        struct binding *binding = binding_at(node);
        if ((contact && !is_replaced_by(binding, contact, reg_id)) ||
            (contacts->is_forwarded && !binding->is_forwarded))
            continue;
        if (!contacts->is_forwarded && str_equal(binding->call_id, request->call_id) &&
            binding->cseq >= request->cseq)
            return false;
        list_remove(node);
        list_append(replaced, node);
    }
    return true;
}

/* Of a Contact that one request gives twice, the later counts. */
static void unbind_repeat(const struct contacts *contacts, struct list *bindings,
                          const struct sip_address *contact)
{
    uint32_t reg_id = reg_id_in_use(contacts, contact);
    LIST_EACH (node, bindings)
        if (is_replaced_by(binding_at(node), contact, reg_id))
            binding_remove(binding_at(node));
}

/* A phone cannot choose its own GRUUs (RFC 5627 section 5.1). */
static struct str put_kept_params(struct buf *out, struct str params)
{
    size_t mark = out->len;
    for (struct sip_param param; sip_param_next(&params, &param);)
        if (!str_equal_nocase(param.name, STR("expires")) &&
            !str_equal_nocase(param.name, STR("pub-gruu")) &&
            !str_equal_nocase(param.name, STR("temp-gruu")))
            sip_param_put(out, &param);
    return buf_since(out, mark);
}

/* A phone that reconnects with a new Contact each time must not lock itself out. */
static bool has_room(const struct contacts *contacts, struct list *bindings)
{
    struct wire *wire = contacts->wire;
    if (list_length(bindings) < contacts->from.flow.listener->limits.bindings)
        return true;
    LIST_EACH (node, bindings) {
        if (!wire->is_open(wire, &binding_at(node)->flow)) {
            binding_remove(binding_at(node));
            return true;
        }
    }
    return false;
}

/* A phone sends its own only if the 200 requires outbound (RFC 5626 section 4.2.1), and one behind
 * a proxy is that proxy's concern. */
static bool needs_keep_alive(const struct contacts *contacts, const struct binding *binding,
                             const struct sip_uri *contact)
{
    return !binding->is_behind_proxy && !(binding->reg_id && contacts->requires_outbound) &&
           !addr_has_host(&binding->flow.remote, contact->host);
}

static uint64_t first_connection_of(const struct contacts *contacts, const struct list *earlier,
                                    const struct sip_address *contact)
{
    LIST_EACH (node, earlier)
        if (is_replaced_by(binding_at(node), contact, reg_id_in_use(contacts, contact)))
            return binding_at(node)->first_connection;
    return contacts->from.flow.connection;
}

static bool bind_contact(const struct contacts *contacts, struct list *bindings,
                         const struct list *replaced, const struct sip_address *contact,
                         uint32_t seconds)
{
    const struct sip_msg *request = contacts->request;
    const struct link *from = &contacts->from;
    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    sip_put_items(&scratch, request, SIP_H_PATH);

    struct binding binding = {
        .flow = from->flow,
        .security = security_of_hop(flow_transport(&from->flow), sip_uri_is_sips(&contact->uri)),
        .is_behind_proxy = from->party.is_behind_proxy,
        .is_forwarded = contacts->is_forwarded,
        .reg_id = reg_id_in_use(contacts, contact),
        .cseq = request->cseq,
        .expires = contacts->now + seconds,
        .first_connection = first_connection_of(contacts, replaced, contact),
        .contact = contact->uri.text,
        .peer = str_from(from->party.peer),
        .path = buf_str(&scratch),
        .user_agent = request->first[SIP_H_USER_AGENT],
        .call_id = request->call_id,
    };
    binding.params = put_kept_params(&scratch, contact->params);
    binding.keep_alive =
        needs_keep_alive(contacts, &binding, &contact->uri) ? contacts->keep_alive : 0;
    return !scratch.overflowed && bindings_add(bindings, &binding);
}

static struct sip_reply rebind(const struct contacts *contacts, struct list *bindings,
                               struct list *replaced)
{
    const struct sip_reply out_of_order = SIP_REPLY_BECAUSE(500, "CSeq Out Of Order");
    const struct sip_msg *request = contacts->request;
    if (contacts_are_all_removed(request))
        return unbind(contacts, bindings, replaced, NULL) ? SIP_REPLY(0) : out_of_order;

    /* All removals first, so that a phone that moves is not counted twice against the limit. */
    struct sip_address contact;
    struct sip_cursor cursor = sip_cursor(request, SIP_H_CONTACT);
    while (sip_next_address(&cursor, &contact))
        if (!unbind(contacts, bindings, replaced, &contact))
            return out_of_order;

    for (cursor = sip_cursor(request, SIP_H_CONTACT); sip_next_address(&cursor, &contact);) {
        uint32_t seconds = contacts->granted(contacts, &contact);
        if (seconds > 0)
            unbind_repeat(contacts, bindings, &contact);
        if (seconds > 0 && !has_room(contacts, bindings)) {
            RUNTIME_TROUBLE(contacts->runtime, TROUBLE_BINDINGS,
                            flow_text(&contacts->from.flow).text);
            return SIP_REPLY_BECAUSE(403, "Too Many Bindings");
        }
        if (seconds > 0 && !bind_contact(contacts, bindings, replaced, &contact, seconds))
            return SIP_REPLY(500);
    }
    return SIP_REPLY(0);
}

struct sip_reply contacts_apply(const struct contacts *contacts, struct list *bindings)
{
    struct list replaced;
    list_init(&replaced);
    struct sip_reply refusal = rebind(contacts, bindings, &replaced);
    bindings_clear(&replaced);
    return refusal;
}
