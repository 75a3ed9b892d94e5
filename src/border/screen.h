/* The answers that depend on the request alone, whoever sent it (RFC 3261 section 8.2). */
#ifndef LIMEN_BORDER_SCREEN_H
#define LIMEN_BORDER_SCREEN_H

#include "sip/write.h"
#include "site/site.h"

/* The reply has no status if the request may go on. Its headers are written to `headers`. */
struct sip_reply screen_request(const struct site *site, const struct flow *flow,
                                const struct sip_msg *request, struct buf *headers);

/* Whether the request belongs in a dialog. Some phones leave the last 200's tag on a REGISTER. */
static inline bool screen_is_in_dialog(const struct sip_msg *request)
{
    return request->to.tag.ptr && request->method != SIP_REGISTER;
}

#endif
