#include "registrar/registrar.h"

#include <stdlib.h>

#include "base/pack.h"
#include "registrar/registration.h"

static uint32_t granted(const struct contacts *contacts, const struct sip_address *contact)
{
    uint32_t longest = CONTAINER_OF(contacts, const struct registration, contacts)->max_expires;
    uint32_t asked = contact_expiry(contacts->request, contact->params);
    return asked < longest ? asked : longest;
}

static bool edit(struct location_update *update, struct list *bindings)
{
    struct registration *registration = CONTAINER_OF(update, struct registration, update);
    registration->refusal = contacts_apply(&registration->contacts, bindings);
    bool is_query = registration->contacts.request->first[SIP_H_CONTACT].len == 0;
    return !registration->refusal.status && !is_query;
}

static void destroy(struct registration *registration)
{
    free(registration->storage);
    free(registration);
}

static void done(struct location_update *update, enum update_outcome outcome,
                 const struct list *bindings)
{
    struct registration *registration = CONTAINER_OF(update, struct registration, update);
    if (outcome == UPDATE_FAILED)
        registration->refusal = (struct sip_reply){.status = 500,
                                                   .reason = STR("The Binding Could Not Be Stored"),
                                                   .content.headers = STR("Retry-After: 30\r\n")};

    if (registration->refusal.status)
        server_txn_respond(registration->txn, &registration->refusal);
    else
        registration_confirm(registration, bindings);
    destroy(registration);
}

static struct sip_reply prepare(struct registration *registration, struct buf *headers)
{
    const struct sip_msg *request = registration->contacts.request;
    const struct site *site = router_site(registration->router);
    if (!site_is_addressed(site, &request->uri) ||
        !aor_make(request->to.uri.user, site_domain(site, request->to.uri.host),
                  &registration->aor))
        return SIP_REPLY(404);
    registration->storage = PACK(&registration->acceptance.service_route);
    return registration->storage ? registration_check(registration, headers) : SIP_REPLY(500);
}

void registrar_accept(struct router *router, struct server_txn *txn, const struct link *from,
                      const struct verdict *verdict)
{
    const struct zone *zone = link_zone(from, router_site(router));
    struct registration *registration = malloc(sizeof *registration);
    if (!registration) {
        server_txn_respond(txn, &SIP_REPLY(500));
        return;
    }
    *registration = (struct registration){
        .update = {.edit = edit, .done = done},
        .contacts = {server_txn_request(txn), *from, router->wire, router->runtime,
                     runtime_unix_time(router->runtime), zone->keep_alive, false, granted,
                     registration_uses_outbound(server_txn_request(txn))},
        .router = router,
        .txn = txn,
        .max_expires = zone->max_expires,
        .acceptance = verdict->acceptance,
    };

    BUF_LOCAL(headers, 64);
    struct sip_reply refusal = prepare(registration, &headers);
    if (refusal.status) {
        server_txn_respond(txn, &refusal);
        destroy(registration);
    } else {
        location_update(router->location, &registration->aor, &registration->update);
    }
}
