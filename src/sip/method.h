/* The request methods that we know by name. */
#ifndef LIMEN_SIP_METHOD_H
#define LIMEN_SIP_METHOD_H

#include "base/str.h"

enum sip_method {
    SIP_UNKNOWN_METHOD,
    SIP_INVITE,
    SIP_ACK,
    SIP_BYE,
    SIP_CANCEL,
    SIP_REGISTER,
    SIP_OPTIONS,
    SIP_INFO,
    SIP_MESSAGE,
    SIP_NOTIFY,
    SIP_PRACK,
    SIP_PUBLISH,
    SIP_REFER,
    SIP_SUBSCRIBE,
    SIP_UPDATE,
};

/* Letter case matters (RFC 3261 section 7.1). */
enum sip_method sip_method_named(struct str name);
struct str sip_method_name(enum sip_method method);

static inline bool sip_method_needs_dialog(enum sip_method method)
{
    return method == SIP_BYE || method == SIP_INFO || method == SIP_PRACK || method == SIP_UPDATE;
}

/* Whether it makes a dialog or refreshes its target, and so has a Contact. */
static inline bool sip_method_has_target(enum sip_method method)
{
    return method == SIP_INVITE || method == SIP_UPDATE || method == SIP_SUBSCRIBE ||
           method == SIP_NOTIFY || method == SIP_REFER;
}

static inline bool sip_method_subscribes(enum sip_method method)
{
    return method == SIP_SUBSCRIBE || method == SIP_REFER;
}

static inline bool sip_method_makes_dialog(enum sip_method method)
{
    return method == SIP_INVITE || sip_method_subscribes(method);
}

#endif
