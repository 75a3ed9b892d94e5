/* What a REGISTER does to an address's bindings (RFC 3261 section 10.3, RFC 5626 section 6),
 * whether we accept it ourselves or a registrar behind us has. */
#ifndef LIMEN_LOCATION_CONTACTS_H
#define LIMEN_LOCATION_CONTACTS_H

#include "base/runtime.h"
#include "location/binding.h"
#include "net/wire.h"
#include "sip/write.h"
#include "site/link.h"

struct contacts {
    const struct sip_msg *request;
    struct link from;
    struct wire *wire;
    struct runtime *runtime;
    int64_t now;
    unsigned keep_alive; /* the zone's */
    bool is_forwarded;

    /* The seconds for which one of the request's Contacts is bound; 0 removes it. */
    uint32_t (*granted)(const struct contacts *contacts, const struct sip_address *contact);
    bool requires_outbound; /* the 200 does */
};

/* The reply has no status unless the request could make no sound binding anywhere. */
struct sip_reply contacts_check(const struct sip_msg *request, const struct dialect *dialect);

/* The reply has no status unless it is a refusal, and then `bindings` is spoilt. */
struct sip_reply contacts_apply(const struct contacts *contacts, struct list *bindings);

static inline bool contacts_are_all_removed(const struct sip_msg *request)
{
    return sip_lists(request, SIP_H_CONTACT, STR("*"));
}

/* What a request or response says of one Contact's expiry. A malformed value counts as the default
 * (RFC 3261 section 20.10). */
uint32_t contact_expiry(const struct sip_msg *msg, struct str contact_params);

/* Whether the hop next to the phone is one that keeps its flow: ourselves, or an edge proxy. */
bool contacts_have_flow(const struct sip_msg *request);

/* 0 if it has none, or no instance for it to belong to. */
uint32_t contact_reg_id(const struct sip_address *contact);

#endif
