#include "route/flows.h"

#include "base/bytes.h"

#define IN_PATH STR("path")
#define IN_CONTACT STR("contact")

/* No connection's number, so that a binding which has outlived the process is still found. */
static void put_flow(struct buf *out, const struct flow *flow)
{
    bytes_put_number(out, flow_transport(flow), 1);
    bytes_put_addr(out, &flow->listener->addr);
    bytes_put_addr(out, &flow->remote);
}

/* Less its scheme, since twins are one binding. */
static void put_contact(struct buf *out, struct str contact)
{
    str_cut(&contact, ':');
    bytes_put_number(out, bytes_fingerprint(contact), sizeof(uint64_t));
}

void flows_put_path_token(struct buf *out, struct router *router, const struct aor *aor,
                          const struct flow *flow)
{
    BUF_LOCAL(contents, SEAL_CONTENTS_SIZE);
    bytes_put_text(&contents, aor_str(aor));
    put_flow(&contents, flow);
    buf_put_text(out, ROUTE_FLOW_PREFIX);
    sealer_put(router->sealer, out, IN_PATH, &contents);
}

void flows_put_contact_token(struct buf *out, struct router *router, const struct aor *aor,
                             const struct sip_uri *contact)
{
    BUF_LOCAL(contents, SEAL_CONTENTS_SIZE);
    bytes_put_text(&contents, aor_str(aor));
    put_contact(&contents, contact->text);
    sealer_put(router->sealer, out, IN_CONTACT, &contents);
}

static bool is_named_by(const struct binding *binding, bool is_by_path, struct str name)
{
    BUF_LOCAL(own, SEAL_CONTENTS_SIZE);
    if (is_by_path)
        put_flow(&own, &binding->flow);
    else
        put_contact(&own, binding->contact);
    return binding->is_forwarded && str_equal(buf_str(&own), name);
}

static bool has_contact(const struct binding *binding, const struct sip_uri *uri)
{
    struct sip_uri contact;
    return sip_uri_parse(binding->contact, &contact) && sip_uri_same_resource(&contact, uri);
}

/* A proxy's flow may carry several of a user's phones. */
static const struct binding *find(struct router *router, const struct claimed_flow *claimed,
                                  struct str name, const struct sip_uri *uri)
{
    const struct binding *found = NULL;
    const struct list *bindings = location_find(router->location, &claimed->aor);
    if (bindings)
        LIST_EACH (node, bindings)
            if (is_named_by(binding_at(node), claimed->is_by_path, name) &&
                !(found && has_contact(found, uri)))
                found = binding_at(node);
    return found;
}

enum flow_claim flows_claimed_by(struct router *router, const struct routes *routes,
                                 struct claimed_flow *claimed)
{
    struct str token = routes->flow_token;
    claimed->is_by_path = token.ptr != NULL;
    if (!token.ptr)
        token = sip_uri_param(&routes->uri, STR(FLOW_CONTACT_PARAM));
    if (!token.ptr ||
        (!claimed->is_by_path && !site_is_addressed(router_site(router), &routes->uri)))
        return FLOW_UNCLAIMED;

    BUF_LOCAL(contents, SEAL_CONTENTS_SIZE);
    if (!sealer_open(router->sealer, claimed->is_by_path ? IN_PATH : IN_CONTACT, token, &contents))
        return FLOW_FORGED;
    struct str rest = buf_str(&contents);
    if (!str_copy(bytes_take_text(&rest), claimed->aor.text, sizeof claimed->aor.text))
        return FLOW_FORGED;
    claimed->binding = find(router, claimed, rest, &routes->uri);
    return FLOW_CLAIMED;
}

bool flows_confirm(struct router *router, const struct aor *aor, const struct flow *flow)
{
    const struct list *bindings = location_find(router->location, aor);
    if (bindings)
        LIST_EACH (node, bindings)
            if (binding_at(node)->is_forwarded && !binding_at(node)->is_behind_proxy &&
                flow_equal(&binding_at(node)->flow, flow))
                return true;
    return false;
}
