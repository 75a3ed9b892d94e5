#include "site/endpoint.h"

#include "sip/scan.h"

enum {
    LONGEST_HOST = 253
};

bool endpoint_parse(struct str text, struct endpoint *endpoint)
{
    *endpoint = (struct endpoint){0};
    if (!transport_parse(str_cut(&text, ':'), &endpoint->transport))
        return false;
    endpoint->host = sip_scan_host(&text);
    if (sip_scan_separator(&text, ':') && !sip_scan_port(&text, &endpoint->port))
        return false;
    return endpoint->host.len > 0 && endpoint->host.len <= LONGEST_HOST && text.len == 0;
}

bool endpoint_of_uri(const struct sip_uri *uri, struct endpoint *endpoint)
{
    *endpoint = (struct endpoint){.host = uri->host, .port = uri->port};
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
