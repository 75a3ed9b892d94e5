#include "sip/transport.h"

static const struct {
    const char *name;
    const char *via_name;
} transports[] = {
    [TRANSPORT_UDP] = {"udp", "UDP"},
    [TRANSPORT_TCP] = {"tcp", "TCP"},
    [TRANSPORT_TLS] = {"tls", "TLS"},
};

const char *transport_name(enum transport transport)
{
    return transports[transport].name;
}

const char *transport_via_name(enum transport transport)
{
    return transports[transport].via_name;
}

bool transport_parse(struct str name, enum transport *transport)
{
    for (size_t i = 0; i < COUNT_OF(transports); i++) {
        if (str_equal_nocase(name, str_from(transports[i].name))) {
            *transport = (enum transport)i;
            return true;
        }
    }
    return false;
}
