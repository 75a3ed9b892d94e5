/* What a party makes of SIPS: whether it wants it, and how it spells it. A dialect changes spelling
 * and status codes, and never grants a downgrade. lua/dialects.lua has the ones that we ship. */
#ifndef LIMEN_SIPS_DIALECT_H
#define LIMEN_SIPS_DIALECT_H

#include "sip/write.h"

/* RFC 5630 section 5.1.2 */
enum stance {
    STANCE_UNSTATED, /* of a user, who then has that of their peer or zone */
    STANCE_OPTIONAL,
    STANCE_REQUIRED,
    STANCE_REFUSED,
};

struct dialect {
    bool knows_sips;
    bool wants_transport_tls;
    bool wants_double_route;
    bool has_option_tag;
    bool ignores_contact_transport;
    unsigned not_allowed_status;
    unsigned bad_binding_status;
    unsigned no_redirect_status;
};

/* NULL for STANCE_UNSTATED. */
const char *stance_name(enum stance stance);
MUST_CHECK bool stance_parse(struct str name, enum stance *stance);

/* The refusals of RFC 5630 section 5.3, in the dialect's terms. */
struct sip_reply dialect_sips_not_allowed(const struct dialect *dialect);
struct sip_reply dialect_sips_required(const struct dialect *dialect);
struct sip_reply dialect_cannot_redirect(const struct dialect *dialect);

#endif
