/* A call has another name on each side, so whatever names one is translated as it crosses. */
#ifndef LIMEN_B2BUA_NAMING_H
#define LIMEN_B2BUA_NAMING_H

#include "b2bua/call.h"
#include "sip/reference.h"

struct named {
    struct call *call;
    struct leg *leg; /* to the party who is to act on it */
};

/* It takes the name that either party knows, and an alias. False if no call has it. */
MUST_CHECK bool naming_find(const struct b2bua *b2bua, const struct dialog_name *name,
                            struct named *named);

/* In a cluster, a listener on the address whose holder would have that call; or NULL. */
const struct listener *naming_home(const struct site *site, const struct dialog_name *name);

/* For a call of another node's, whose name may be nobody else's business. */
struct dialog_name naming_disguise(const struct b2bua *b2bua, struct dialog_name name,
                                   struct buf *scratch);

/* Whether the party of a call's leg has withheld its identity from the other. */
bool naming_is_private(const struct leg *leg);

/* The name that the leg's party knows. Its text is written to `scratch`. */
struct dialog_name naming_for_party(const struct leg *leg, bool is_early_only, struct buf *scratch);

/* The same for anyone else, who gets an alias if the Call-ID would reveal that party's side. */
struct dialog_name naming_for_other(const struct b2bua *b2bua, const struct leg *leg,
                                    const struct link *other, bool is_early_only,
                                    struct buf *scratch);

/* Makes the leg's party the request's one target, and tells it of the dialog in a header. */
MUST_CHECK bool naming_pin(struct inbound *inbound, struct target *target, const struct leg *leg,
                           enum sip_header_id id, bool is_early_only, struct buf *scratch);

#endif
