#include "cluster/homing.h"

#include "b2bua/naming.h"
#include "route/routes.h"
#include "sip/param.h"

static uint32_t mark_in(struct str param)
{
    uint64_t mark;
    return str_to_number(param, UINT32_MAX, &mark) ? (uint32_t)mark : 0;
}

/* Of the dialog that it is in, or else of one that it would replace, join or refer to. */
static const struct listener *home_of_dialog(const struct site *site, const struct sip_msg *request)
{
    if (request->to.tag.ptr)
        return link_home_of_tag(site, request->to.tag);
    struct dialog_name name;
    enum sip_header_id id =
        request->method == SIP_REFER ? SIP_H_TARGET_DIALOG : sip_takeover_header(request);
    return id != SIP_H_OTHER && request->first[id].ptr &&
                   dialog_name_parse(id, request->first[id], &name)
               ? naming_home(site, &name)
               : NULL;
}

static struct homing homing_of_request(const struct site *site, const struct sip_msg *request)
{
    struct routes routes;
    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    routes_read(&routes, site, request, &scratch);
    bool is_proxied = routes.seal.ptr != NULL;
    const struct listener *home = is_proxied ? NULL : home_of_dialog(site, request);
    if (home)
        return (struct homing){.mark = home->mark};

    bool is_ours = (!routes.recorded[0].ptr || sip_uri_parse(routes.recorded[0], &routes.uri)) &&
                   site_is_addressed(site, &routes.uri);
    return (struct homing){is_ours ? mark_in(sip_uri_param(&routes.uri, STR(LINK_HOME_PARAM))) : 0,
                           is_proxied};
}

struct homing homing_of(const struct site *site, const struct sip_msg *msg)
{
    if (msg->fault.status)
        return (struct homing){0};
    if (msg->is_request)
        return homing_of_request(site, msg);
    return (struct homing){.mark = mark_in(sip_param_find(msg->via.params, STR(LINK_HOME_PARAM)))};
}
