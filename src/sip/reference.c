#include "sip/reference.h"

#include "sip/escape.h"
#include "sip/param.h"
#include "sip/scan.h"

static struct str own_tag_name(enum sip_header_id id)
{
    return id == SIP_H_TARGET_DIALOG ? STR("local-tag") : STR("to-tag");
}

static struct str other_tag_name(enum sip_header_id id)
{
    return id == SIP_H_TARGET_DIALOG ? STR("remote-tag") : STR("from-tag");
}

bool dialog_name_parse(enum sip_header_id id, struct str value, struct dialog_name *name)
{
    struct str rest = value;
    struct str call_id = str_cut(&rest, ';');
    struct str params = str_skip(value, call_id.len);
    *name = (struct dialog_name){str_trim(call_id), sip_param_find(params, own_tag_name(id)),
                                 sip_param_find(params, other_tag_name(id)),
                                 sip_param_find(params, STR("early-only")).ptr != NULL};
    return name->call_id.len > 0 && name->own_tag.len > 0 && name->other_tag.len > 0;
}

void dialog_name_put(struct buf *out, enum sip_header_id id, const struct dialog_name *name)
{
    BUF_PUT(out, name->call_id, ";", own_tag_name(id), "=", name->own_tag, ";", other_tag_name(id),
            "=", name->other_tag, name->is_early_only ? ";early-only" : "");
}

enum sip_header_id sip_takeover_header(const struct sip_msg *msg)
{
    if (msg->first[SIP_H_REPLACES].ptr)
        return SIP_H_REPLACES;
    return msg->first[SIP_H_JOIN].ptr ? SIP_H_JOIN : SIP_H_OTHER;
}

bool refer_to_parse(const struct sip_msg *refer, struct refer_to *to, struct buf *scratch)
{
    *to = (struct refer_to){.takeover = SIP_H_OTHER};
    if (refer->repeats[SIP_H_REFER_TO] ||
        !sip_address_parse(refer->first[SIP_H_REFER_TO], &to->address))
        return false;

    for (struct str headers = to->address.uri.headers; headers.ptr;) {
        struct str value = str_cut(&headers, '&');
        size_t mark = scratch->len;
        sip_put_unescaped(scratch, str_cut(&value, '='));
        enum sip_header_id id = sip_header_named(buf_since(scratch, mark));
        if (id != SIP_H_REPLACES && id != SIP_H_JOIN)
            continue;
        mark = scratch->len;
        sip_put_unescaped(scratch, value);
        if (to->takeover != SIP_H_OTHER ||
            !dialog_name_parse(id, buf_since(scratch, mark), &to->dialog))
            return false;
        to->takeover = id;
    }
    return !scratch->overflowed;
}
