#include "site/endpoint.h"

#include "sip/scan.h"

enum {
    LONGEST_HOST = 253
};

bool endpoint_parse(struct str text, struct endpoint *endpoint)
{
    struct str kind = str_cut(&text, ':');
    bool sips = str_equal_nocase(kind, STR("sips"));
    *endpoint = (struct endpoint){.transport = sips ? TRANSPORT_TLS : TRANSPORT_UDP,
                                  .is_open_to_dns = sips || str_equal_nocase(kind, STR("sip"))};
    if (!endpoint->is_open_to_dns && !transport_parse(kind, &endpoint->transport))
        return false;
    endpoint->host = sip_scan_host(&text);
    if (sip_scan_separator(&text, ':') && !sip_scan_port(&text, &endpoint->port))
        return false;
    return endpoint->host.len > 0 && endpoint->host.len <= LONGEST_HOST && text.len == 0;
}

bool endpoint_of_uri(const struct sip_uri *uri, struct endpoint *endpoint)
{
    *endpoint = (struct endpoint){.host = uri->host,
                                  .port = uri->port,
                                  .is_open_to_dns = !sip_uri_param(uri, STR("transport")).ptr};
    return sip_uri_transport(uri, &endpoint->transport);
}

uint16_t endpoint_port(const struct endpoint *endpoint)
{
    return endpoint->port ? endpoint->port : transport_default_port(endpoint->transport);
}

bool endpoint_addr(const struct endpoint *endpoint, struct addr *addr)
{
    return addr_parse(endpoint->host, endpoint_port(endpoint), addr);
}

void places_put_first(struct places *places, const struct place *place)
{
    for (size_t i = 1; i < places->count; i++) {
        struct place found = places->items[i];
        if (found.transport == place->transport && addr_equal(&found.addr, &place->addr)) {
            memmove(places->items + 1, places->items, i * sizeof found);
            places->items[0] = found;
        }
    }
}
