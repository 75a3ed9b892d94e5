#include "sip/param.h"

#include "sip/scan.h"

static bool is_value_char(char c)
{
    return sip_char_is(c, SIP_PARAM_VALUE);
}

bool sip_param_next(struct str *rest, struct sip_param *param)
{
    struct str ahead = *rest;
    if (!sip_scan_separator(&ahead, ';'))
        return false;

    param->name = sip_scan_token(&ahead);
    param->value = STR("");
    if (param->name.len == 0)
        return false;
    if (sip_scan_separator(&ahead, '=')) {
        param->value = sip_scan_quoted(&ahead);
        if (!param->value.ptr)
            param->value = sip_scan_while(&ahead, is_value_char);
        if (param->value.len == 0)
            return false;
    }
    *rest = ahead;
    return true;
}

struct str sip_param_find(struct str params, struct str name)
{
    for (struct sip_param param; params.len > 0 && sip_param_next(&params, &param);)
        if (str_equal_nocase(param.name, name))
            return param.value;
    return STR_NONE;
}

void sip_param_put(struct buf *out, const struct sip_param *param)
{
    BUF_PUT(out, ";", param->name, param->value.len > 0 ? "=" : "", param->value);
}
