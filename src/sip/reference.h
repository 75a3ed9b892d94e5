/* How one message names a dialog or a target for another: Replaces (RFC 3891), Join (RFC 3911),
 * Target-Dialog (RFC 4538) and Refer-To (RFC 3515). */
#ifndef LIMEN_SIP_REFERENCE_H
#define LIMEN_SIP_REFERENCE_H

#include "sip/message.h"

struct dialog_name {
    struct str call_id; /* absent for no name */
    struct str own_tag; /* of whoever is to act on it */
    struct str other_tag;
    bool is_early_only;
};

/* `id` is the header that the value is of. */
MUST_CHECK bool dialog_name_parse(enum sip_header_id id, struct str value,
                                  struct dialog_name *name);
void dialog_name_put(struct buf *out, enum sip_header_id id, const struct dialog_name *name);

/* SIP_H_REPLACES, SIP_H_JOIN, or SIP_H_OTHER for neither. */
enum sip_header_id sip_takeover_header(const struct sip_msg *msg);

struct refer_to {
    struct sip_address address;
    enum sip_header_id takeover; /* among the URI's headers, as above */
    struct dialog_name dialog;
};

/* False unless there is exactly one, and it is sound. What is unescaped goes in `scratch`. */
MUST_CHECK bool refer_to_parse(const struct sip_msg *refer, struct refer_to *to,
                               struct buf *scratch);

#endif
