#include "route/routes.h"

#include "sip/scan.h"

bool route_top(struct str route, struct sip_uri *uri)
{
    struct sip_address top;
    if (route.len == 0 || !sip_address_parse(sip_scan_list_item(&route), &top))
        return false;
    *uri = top.uri;
    return sip_uri_is_sip(uri);
}

static bool is_paired(const struct sip_uri *uri)
{
    return sip_uri_param(uri, STR(ROUTE_PAIRED)).ptr != NULL;
}

static bool has_flow_token(const struct sip_uri *uri)
{
    return str_starts_with(uri->user, STR(ROUTE_FLOW_PREFIX));
}

/* And not just our address, which a phone has as its outbound proxy. */
static bool was_recorded(const struct sip_uri *uri)
{
    return is_paired(uri) || has_flow_token(uri) || sip_uri_param(uri, STR(ROUTE_SEAL)).ptr;
}

/* True if its other half is still to come. */
static bool take_recorded(struct routes *routes, const struct sip_uri *uri)
{
    bool is_first = !routes->recorded[0].ptr;
    routes->recorded[is_first ? 0 : 1] = uri->text;
    if (!routes->seal.ptr)
        routes->seal = sip_uri_param(uri, STR(ROUTE_SEAL));
    if (has_flow_token(uri))
        routes->flow_token = str_skip(uri->user, strlen(ROUTE_FLOW_PREFIX));
    return is_first && is_paired(uri);
}

/* A strict router has put our URI in the Request-URI, and that at the end of Route. */
static void restore_request_uri(struct routes *routes)
{
    struct str last = STR_NONE;
    for (struct str rest = routes->onward; rest.ptr;)
        last = sip_scan_list_item(&rest);
    struct sip_uri uri;
    if (!route_top(last, &uri))
        return;
    routes->uri = uri;
    routes->onward = str_trim(str_between(routes->onward.ptr, last.ptr));
    routes->onward = str_head(routes->onward, routes->onward.len - (routes->onward.len > 0));
}

void routes_read(struct routes *routes, const struct site *site, const struct sip_msg *request,
                 struct buf *scratch)
{
    *routes = (struct routes){.uri = request->uri};
    if (!request->first[SIP_H_ROUTE].ptr)
        return;
    size_t mark = scratch->len;
    sip_put_items(scratch, request, SIP_H_ROUTE);
    routes->onward = buf_since(scratch, mark);

    bool goes_on = true;
    if (was_recorded(&request->uri) && site_is_addressed(site, &request->uri)) {
        goes_on = take_recorded(routes, &request->uri);
        restore_request_uri(routes);
    }
    for (struct sip_uri top;
         goes_on && route_top(routes->onward, &top) && site_is_addressed(site, &top);) {
        sip_scan_list_item(&routes->onward);
        routes->onward = str_trim(routes->onward);
        goes_on = !was_recorded(&top) || take_recorded(routes, &top);
    }
}
