#include "b2bua/progress.h"

#include "sip/param.h"
#include "sip/scan.h"
#include "sip/status.h"

/* A challenge gives our REFER a new CSeq, which then takes the first one's place. */
void progress_note_refer(struct leg *leg, uint32_t ours, uint32_t theirs)
{
    struct refer_id *ids = leg->refer_ids;
    size_t at = 0;
    while (at < COUNT_OF(leg->refer_ids) - 1 && ids[at].theirs != theirs)
        at++;
    memmove(ids + 1, ids, at * sizeof *ids);
    ids[0] = (struct refer_id){ours, theirs};
}

/* An id that we do not know is that of a REFER whose retry has not been answered yet. */
static uint32_t id_for_referrer(const struct leg *notifier, uint32_t ours)
{
    for (size_t i = 0; i < COUNT_OF(notifier->refer_ids); i++)
        if (notifier->refer_ids[i].ours == ours)
            return notifier->refer_ids[i].theirs;
    return notifier->refer_ids[0].theirs;
}

static uint32_t id_for_notifier(const struct leg *notifier, uint32_t theirs)
{
    for (size_t i = 0; i < COUNT_OF(notifier->refer_ids); i++)
        if (notifier->refer_ids[i].theirs == theirs)
            return notifier->refer_ids[i].ours;
    return theirs;
}

/* A fragment may repeat a whole response, with its Via and Contact. */
static struct str visible_fragment(const struct crossing *crossing, struct str body,
                                   struct buf *scratch)
{
    if (!crossing_reveals(crossing, body))
        return body;
    size_t mark = scratch->len;
    str_cut(&body, ' ');
    unsigned status = sip_leading_number(body, 500);
    BUF_PUT(scratch, "SIP/2.0 ", status, " ", sip_status_phrase(status), "\r\n");
    return buf_since(scratch, mark);
}

void progress_translate(const struct crossing *crossing, const struct leg *from,
                        const struct leg *to, struct sip_content *content, struct buf *scratch)
{
    struct str params = crossing->msg->first[SIP_H_EVENT];
    if (!str_equal_nocase(sip_scan_token(&params), STR("refer")))
        return;
    content->body = visible_fragment(crossing, content->body, scratch);

    uint32_t id = sip_leading_number(sip_param_find(params, STR("id")), 0);
    if (id == 0)
        return;
    size_t mark = scratch->len;
    for (struct sip_header header; sip_header_next(&content->headers, &header);)
        if (header.id != SIP_H_EVENT)
            BUF_PUT(scratch, header.name, ": ", header.value, "\r\n");
    BUF_PUT(scratch, "Event: refer;id=",
            crossing->msg->method == SIP_NOTIFY ? id_for_referrer(from, id)
                                                : id_for_notifier(to, id),
            "\r\n");
    content->headers = buf_since(scratch, mark);
    content->is_incomplete |= scratch->overflowed;
}
