/* The answers that depend on the request alone, whoever sent it (RFC 3261 sections 8.2 and 16.3).
 * Each reply has no status if the request may go on. */
#ifndef LIMEN_BORDER_SCREEN_H
#define LIMEN_BORDER_SCREEN_H

#include "site/link.h"

/* Before anything else is known. */
struct sip_reply screen_request(const struct sip_msg *request);

/* A sips request needs TLS (RFC 3261 section 26.2.2), unless its side of a dialog has a grant. */
struct sip_reply screen_scheme(const struct flow *flow, const struct sip_msg *request,
                               const struct guard *guard);

enum role {
    ROLE_USER_AGENT,
    ROLE_PROXY,
};

/* Once it is known what we are to the request. Its headers are written to `headers`. */
struct sip_reply screen_for_role(const struct sip_msg *request, enum role role,
                                 const struct dialect *dialect, struct buf *headers);

/* Whether the request belongs in a dialog. Some phones leave the last 200's tag on a REGISTER. */
static inline bool screen_is_in_dialog(const struct sip_msg *request)
{
    return request->to.tag.ptr && request->method != SIP_REGISTER;
}

#endif
