/* Where a user can be reached: one Contact, and the flow that it registered on. */
#ifndef LIMEN_LOCATION_BINDING_H
#define LIMEN_LOCATION_BINDING_H

#include "base/list.h"
#include "net/flow.h"
#include "sips/security.h"

struct binding {
    struct list node;
    struct flow flow;
    enum security security;
    bool is_behind_proxy;
    bool is_forwarded;   /* a registrar behind us confirmed it */
    uint32_t reg_id;     /* 0 unless it is a flow of RFC 5626 */
    unsigned keep_alive; /* seconds between ours; 0 for none */
    uint32_t cseq;
    int64_t expires;           /* seconds since 1970 */
    uint64_t first_connection; /* that its Contact was bound on; 0 if loaded from the database */
    uint64_t changed; /* a serial number, from when it is stored: among nodes, the highest wins */

    struct str contact; /* the URI */
    struct str params;  /* the Contact header's own, less expires */
    struct str peer;    /* that it registered through */
    struct str path;
    struct str user_agent;
    struct str call_id;
    char *storage; /* of those */
};

/* Appends a copy that owns its text. */
MUST_CHECK bool bindings_add(struct list *bindings, const struct binding *binding);

/* Takes it out of its list, and frees it. */
void binding_remove(struct binding *binding);
void bindings_clear(struct list *bindings);

/* The phone's lasting name (RFC 5626 section 4.1), or absent. */
struct str contact_instance(struct str contact_params);

static inline struct str binding_instance(const struct binding *binding)
{
    return contact_instance(binding->params);
}

/* The same as a number, which is 0 for none. */
uint64_t binding_instance_number(const struct binding *binding);

/* In thousandths. None, or a wrong one, counts as 1. */
unsigned contact_q(struct str contact_params);

static inline struct binding *binding_at(struct list *node)
{
    return CONTAINER_OF(node, struct binding, node);
}

#endif
