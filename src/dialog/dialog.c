#include "dialog/dialog.h"

#include <stdlib.h>

#include "base/pack.h"
#include "sip/scan.h"

enum {
    MOST_ROUTES = 128
};

/* Makes `dialog` a copy of `draft` that owns its text. The draft may point into the dialog. */
static bool adopt(struct dialog *dialog, struct dialog draft, const struct buf *scratch)
{
    char *old_storage = draft.storage;
    if (scratch && scratch->overflowed)
        return false;
    draft.storage = PACK(&draft.call_id, &draft.local, &draft.remote, &draft.remote_tag,
                         &draft.target, &draft.route);
    if (!draft.storage)
        return false;
    free(old_storage);
    *dialog = draft;
    return true;
}

bool dialog_copy(struct dialog *dialog, const struct dialog *model)
{
    struct dialog draft = *model;
    draft.storage = NULL;
    return adopt(dialog, draft, NULL);
}

void dialog_destroy(struct dialog *dialog)
{
    free(dialog->storage);
    dialog->storage = NULL;
}

static struct str put_tagged(struct buf *scratch, struct str address, uint64_t tag)
{
    size_t mark = scratch->len;
    BUF_PUT(scratch, address, ";tag=");
    buf_put_hex64(scratch, tag);
    return buf_since(scratch, mark);
}

static struct str contact_or(const struct sip_msg *msg, struct str fallback)
{
    struct sip_address contact;
    bool is_usable =
        sip_first_address(msg, SIP_H_CONTACT, &contact) && sip_uri_is_sip(&contact.uri);
    return is_usable ? contact.uri.text : fallback;
}

bool dialog_open(struct dialog *dialog, uint64_t tag, const struct opening *opening)
{
    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    struct dialog draft = {
        .local_tag = tag,
        .remote_cseq = -1,
        .owns_call_id = true,
        .call_id = opening->call_id,
        .remote = opening->to,
        .target = opening->uri,
        .route = opening->route,
    };
    draft.local = put_tagged(&scratch, opening->from, draft.local_tag);
    return adopt(dialog, draft, &scratch);
}

/* A sender from RFC 2543 may give no Contact, and then From stands for it. */
bool dialog_accept(struct dialog *dialog, const struct sip_msg *request, uint64_t tag)
{
    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    sip_put_items(&scratch, request, SIP_H_RECORD_ROUTE);

    struct dialog draft = {
        .local_tag = tag,
        .remote_cseq = request->cseq,
        .is_established = true,
        .call_id = request->call_id,
        .remote = request->first[SIP_H_FROM],
        .remote_tag = request->from.tag,
        .target = contact_or(request, request->from.uri.text),
        .route = buf_str(&scratch),
    };
    draft.local = put_tagged(&scratch, request->first[SIP_H_TO], tag);
    return adopt(dialog, draft, &scratch);
}

static void put_reversed_routes(struct buf *scratch, const struct sip_msg *response)
{
    size_t count = 0;
    struct str routes[MOST_ROUTES];
    struct sip_cursor cursor = sip_cursor(response, SIP_H_RECORD_ROUTE);
    while (count < MOST_ROUTES && sip_next_item(&cursor, &routes[count]))
        count++;

    while (count-- > 0)
        BUF_PUT(scratch, routes[count], count > 0 ? ", " : "");
}

static bool learn_from(struct dialog *dialog, struct dialog draft, const struct sip_msg *msg)
{
    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    struct str tag = msg->is_request ? msg->from.tag : msg->to.tag;
    if (!draft.remote_tag.ptr && tag.len > 0) {
        BUF_PUT(&scratch, draft.remote, ";tag=", tag);
        draft.remote = buf_str(&scratch);
        draft.remote_tag = tag;
    }

    size_t mark = scratch.len;
    if (msg->is_request)
        sip_put_items(&scratch, msg, SIP_H_RECORD_ROUTE);
    else
        put_reversed_routes(&scratch, msg);
    draft.route = buf_since(&scratch, mark);
    draft.target = contact_or(msg, draft.target);
    draft.is_established = true;
    return adopt(dialog, draft, &scratch);
}

bool dialog_fork(struct dialog *dialog, const struct dialog *opened, const struct sip_msg *response)
{
    struct dialog draft = *opened;
    draft.storage = NULL;
    return learn_from(dialog, draft, response);
}

bool dialog_establish(struct dialog *dialog, const struct sip_msg *msg)
{
    return learn_from(dialog, *dialog, msg);
}

bool dialog_refresh_target(struct dialog *dialog, const struct sip_msg *msg)
{
    struct dialog draft = *dialog;
    draft.target = contact_or(msg, dialog->target);
    return str_equal(draft.target, dialog->target) || adopt(dialog, draft, NULL);
}

/* The leg's security decides the scheme where it must, and the far end's Contact otherwise. */
static struct str put_request_uri(struct buf *scratch, const struct sip_uri *uri,
                                  const struct link *link)
{
    bool sips = guard_minimum(&link->guard) == SECURITY_SIPS ||
                (sip_uri_is_sips(uri) && flow_transport(&link->flow) == TRANSPORT_TLS);
    size_t mark = scratch->len;
    spelling_put_request_uri(scratch, uri, sips);
    return buf_since(scratch, mark);
}

bool dialog_address(const struct dialog *dialog, const struct link *link, struct buf *scratch,
                    struct sip_request *request, struct sip_uri *next_hop)
{
    struct sip_uri target;
    if (!sip_uri_parse(dialog->target, &target) || !sip_uri_is_sip(&target))
        return false;

    struct sip_address top;
    struct str later_routes = dialog->route;
    bool has_route =
        sip_address_parse(sip_scan_list_item(&later_routes), &top) && sip_uri_is_sip(&top.uri);
    bool is_strict = has_route && !sip_uri_param(&top.uri, STR("lr")).ptr;
    *next_hop = has_route ? top.uri : target;

    *request = (struct sip_request){
        .uri = put_request_uri(scratch, is_strict ? &top.uri : &target, link),
        .route = dialog->route,
        .from = dialog->local,
        .to = dialog->remote,
        .call_id = dialog->call_id,
        .max_forwards = SIP_DEFAULT_MAX_FORWARDS,
    };
    if (!has_route && flow_transport(&link->flow) != TRANSPORT_TLS)
        next_hop->scheme = SIP_SCHEME_SIP; /* as it was written */
    if (is_strict) {
        size_t mark = scratch->len;
        BUF_PUT(scratch, str_trim(later_routes), later_routes.ptr ? ", <" : "<", target.text, ">");
        request->route = buf_since(scratch, mark);
    }
    return !scratch->overflowed;
}
