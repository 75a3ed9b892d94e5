#include "cluster/entry.h"

#include "base/bytes.h"

/* What a REGISTER would replace it by (RFC 5626 section 6, RFC 5630 section 5.1.1.1). */
uint64_t entry_key_of(const struct binding *binding)
{
    struct str contact = binding->contact;
    str_cut(&contact, ':');
    return binding->reg_id ? binding_instance_number(binding) + binding->reg_id
                           : bytes_fingerprint(contact);
}

static void put_head(struct buf *out, struct str aor, const struct entry *entry)
{
    bytes_put_number(out, entry->kind, 1);
    bytes_put_text(out, aor);
    BYTES_PUT(out, entry->key);
    BYTES_PUT(out, entry->changed);
    BYTES_PUT(out, entry->expires);
    BYTES_PUT(out, entry->is_removal);
}

bool entry_read(struct str bytes, struct entry *entry)
{
    entry->kind = bytes_take_number(&bytes, 1);
    struct str aor = bytes_take_text(&bytes);
    BYTES_TAKE(&bytes, entry->key);
    BYTES_TAKE(&bytes, entry->changed);
    BYTES_TAKE(&bytes, entry->expires);
    BYTES_TAKE(&bytes, entry->is_removal);
    entry->body = bytes;
    return str_copy(aor, entry->aor.text, sizeof entry->aor.text);
}

void entry_put_user(struct buf *out, const struct account *account)
{
    put_head(out, aor_str(&account->aor),
             &(struct entry){.kind = ENTRY_USER,
                             .changed = account->changed,
                             .is_removal = account->is_removed});
    if (account->is_removed)
        return;
    bytes_put_number(out, account->stance, 1);
    for (size_t i = 0; i < DIGEST_ALGORITHM_COUNT; i++)
        bytes_put_text(out, str_from(account->secrets[i].text));
}

bool entry_read_user(const struct entry *entry, struct account *account)
{
    struct str rest = entry->body;
    *account = (struct account){.aor = entry->aor,
                                .changed = entry->changed,
                                .is_removed = entry->is_removal,
                                .stance = bytes_take_number(&rest, 1)};
    for (size_t i = 0; i < DIGEST_ALGORITHM_COUNT; i++)
        if (!str_copy(bytes_take_text(&rest), account->secrets[i].text,
                      sizeof account->secrets[i].text))
            return false;
    return true;
}

void entry_put_unbinding(struct buf *out, struct str aor, const struct binding *binding,
                         uint64_t changed)
{
    put_head(out, aor,
             &(struct entry){.kind = ENTRY_BINDING,
                             .key = entry_key_of(binding),
                             .changed = changed,
                             .expires = binding->expires,
                             .is_removal = true});
}

void entry_put_binding(struct buf *out, struct str aor, const struct binding *binding)
{
    const struct flow *flow = &binding->flow;
    put_head(out, aor,
             &(struct entry){.kind = ENTRY_BINDING,
                             .key = entry_key_of(binding),
                             .changed = binding->changed,
                             .expires = binding->expires});
    bytes_put_number(out, flow_transport(flow), 1);
    bytes_put_addr(out, &flow->listener->addr);
    bytes_put_text(out, str_from(flow->listener->zone));
    bytes_put_addr(out, &flow->remote);
    BYTES_PUT(out, flow->connection);
    BYTES_PUT(out, binding->first_connection);
    bytes_put_number(out, binding->security, 1);
    BYTES_PUT(out, binding->is_behind_proxy);
    BYTES_PUT(out, binding->is_forwarded);
    BYTES_PUT(out, binding->reg_id);
    BYTES_PUT(out, binding->keep_alive);
    BYTES_PUT(out, binding->cseq);
    const struct str texts[] = {binding->contact, binding->params,     binding->peer,
                                binding->path,    binding->user_agent, binding->call_id};
    for (size_t i = 0; i < COUNT_OF(texts); i++)
        bytes_put_long_text(out, texts[i]);
}

bool entry_read_binding(const struct entry *entry, const struct site *site, struct binding *binding)
{
    struct str rest = entry->body;
    *binding = (struct binding){.changed = entry->changed, .expires = entry->expires};
    struct flow *flow = &binding->flow;
    enum transport transport = bytes_take_number(&rest, 1);
    struct addr local = bytes_take_addr(&rest);
    struct str zone = bytes_take_text(&rest);
    flow->listener = site_listener_at(site, transport, &local);
    flow->remote = bytes_take_addr(&rest);
    BYTES_TAKE(&rest, flow->connection);
    BYTES_TAKE(&rest, binding->first_connection);
    binding->security = bytes_take_number(&rest, 1);
    BYTES_TAKE(&rest, binding->is_behind_proxy);
    BYTES_TAKE(&rest, binding->is_forwarded);
    BYTES_TAKE(&rest, binding->reg_id);
    BYTES_TAKE(&rest, binding->keep_alive);
    BYTES_TAKE(&rest, binding->cseq);
    struct str *texts[] = {&binding->contact, &binding->params,     &binding->peer,
                           &binding->path,    &binding->user_agent, &binding->call_id};
    for (size_t i = 0; i < COUNT_OF(texts); i++)
        *texts[i] = bytes_take_long_text(&rest);
    return flow->listener && str_equal(zone, str_from(flow->listener->zone));
}
