#include "sip/method.h"

static const struct str names[] = {
    [SIP_INVITE] = STR_INIT("INVITE"),
    [SIP_ACK] = STR_INIT("ACK"),
    [SIP_BYE] = STR_INIT("BYE"),
    [SIP_CANCEL] = STR_INIT("CANCEL"),
    [SIP_REGISTER] = STR_INIT("REGISTER"),
    [SIP_OPTIONS] = STR_INIT("OPTIONS"),
    [SIP_INFO] = STR_INIT("INFO"),
    [SIP_MESSAGE] = STR_INIT("MESSAGE"),
    [SIP_NOTIFY] = STR_INIT("NOTIFY"),
    [SIP_PRACK] = STR_INIT("PRACK"),
    [SIP_PUBLISH] = STR_INIT("PUBLISH"),
    [SIP_REFER] = STR_INIT("REFER"),
    [SIP_SUBSCRIBE] = STR_INIT("SUBSCRIBE"),
    [SIP_UPDATE] = STR_INIT("UPDATE"),
};

enum sip_method sip_method_named(struct str name)
{
    for (size_t i = SIP_UNKNOWN_METHOD + 1; i < COUNT_OF(names); i++)
        if (str_equal(name, names[i]))
            return (enum sip_method)i;
    return SIP_UNKNOWN_METHOD;
}

struct str sip_method_name(enum sip_method method)
{
    return names[method];
}
