#include "sip/via.h"

#include "sip/param.h"
#include "sip/scan.h"

static bool take_protocol_part(struct str *rest)
{
    return sip_scan_token(rest).len > 0 && sip_scan_separator(rest, '/');
}

bool sip_via_parse(struct str text, struct sip_via *via)
{
    struct str rest = text;
    *via = (struct sip_via){.text = text};

    bool has_name = take_protocol_part(&rest);
    bool has_version = take_protocol_part(&rest);
    via->transport = sip_scan_token(&rest);
    sip_scan_blanks(&rest);
    struct str host = sip_scan_host(&rest);
    if (!has_name || !has_version || via->transport.len == 0 || host.len == 0)
        return false;
    if (sip_scan_separator(&rest, ':') && !sip_scan_port(&rest, &via->port))
        return false;

    via->host = host;
    via->params = rest;
    for (struct sip_param param; sip_param_next(&rest, &param);) {
        if (str_equal_nocase(param.name, STR("branch")))
            via->branch = param.value;
        else if (str_equal_nocase(param.name, STR("rport")))
            via->wants_rport = true;
    }
    return str_trim(rest).len == 0;
}
