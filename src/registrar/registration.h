/* One REGISTER that a rule has accepted, for the parts of the registrar. */
#ifndef LIMEN_REGISTRAR_REGISTRATION_H
#define LIMEN_REGISTRAR_REGISTRATION_H

#include "location/contacts.h"
#include "route/router.h"
#include "txn/server.h"

struct registration {
    struct location_update update;
    struct contacts contacts;
    struct router *router;
    struct server_txn *txn;
    struct aor aor;
    uint32_t max_expires;
    struct acceptance acceptance;
    char *storage; /* of that */
    struct sip_reply refusal;
};

/* check.c: the reply has no status unless it is a refusal, which may use `headers`. */
struct sip_reply registration_check(const struct registration *registration, struct buf *headers);

/* Whether it binds a flow by RFC 5626. */
bool registration_uses_outbound(const struct sip_msg *request);

/* confirm.c: sends the 200. */
void registration_confirm(const struct registration *registration, const struct list *bindings);

#endif
